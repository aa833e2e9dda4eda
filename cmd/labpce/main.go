// Command labpce is a small PCE for labs, demos and tests.
package main

import (
	"os"

	"github.com/pccd/pccd/internal/labpce"
)

func main() { os.Exit(labpce.Main()) }
