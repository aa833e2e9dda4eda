// Command pccd lets a PCE steer a Linux router.
package main

import (
	"os"

	"github.com/pccd/pccd/internal/cli"
)

func main() { os.Exit(cli.Main()) }
