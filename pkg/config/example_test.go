package config_test

import (
	"fmt"
	"log"

	"github.com/pccd/pccd/pkg/config"
)

func Example() {
	cfg, err := config.Parse("pccd.yaml", []byte(`
router-id: 192.0.2.1
pces:
  - address: 192.0.2.101
lsps:
  - {endpoint: 192.0.2.4, path: [16002, 16004]}
`))
	if err != nil {
		log.Fatal(err)
	}
	// What the file leaves out has its default.
	fmt.Println(cfg.PCEs[0].Target(), cfg.PCEs[0].Dialect, cfg.Timers.DelegationTimeout)
	fmt.Println(cfg.LSPs[0].Name, cfg.LSPs[0].Paths()[0].ERO)
	// Output:
	// 192.0.2.101:4189 rfc 30s
	// to-192.0.2.4 [16002, 16004]
}

func ExampleParse_mistakes() {
	_, err := config.Parse("pccd.yaml", []byte(`router-id: 192.0.2.1
pces:
  - address: 192.0.2.101
    prority: 1
    port: 70000
`))
	fmt.Println(err)
	// Output:
	// pccd.yaml:4: pces[0].prority: unknown key; did you mean "priority"?
	// pccd.yaml:5: pces[0].port: expected a whole number from 1 to 65535, found "70000"
}
