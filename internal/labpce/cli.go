package labpce

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pccd/pccd/internal/present"
	"github.com/pccd/pccd/internal/unixapi"
)

// Main runs labpce and returns its exit status.
func Main() int { return present.Main(Command()) }

// Command returns the tree of commands.
func Command() *cobra.Command {
	root := &cobra.Command{Use: "labpce", Short: "labpce is a small PCE for labs, demos and tests"}
	socket := root.PersistentFlags().String("socket", defaultSocket, "the running labpce's control socket")
	root.AddCommand(
		runCommand(),
		present.Group("show", "Show what the PCCs have reported",
			present.Show("pccs", "List the PCCs", func(ctx context.Context, _ []string) ([]PCC, error) {
				return unixapi.Get[[]PCC](ctx, *socket, "/v1/pccs")
			}, listPCCs),
			present.Show("lsps", "List the LSPs", func(ctx context.Context, _ []string) ([]LSP, error) {
				return unixapi.Get[[]LSP](ctx, *socket, "/v1/lsps")
			}, listLSPs),
		),
		present.Group("lsp", "Send a request about an LSP, and wait for the answer",
			orderCommand(socket, Create, " NAME", "Initiate an LSP"),
			orderCommand(socket, Update, " NAME", "Give a delegated LSP a new path"),
			orderCommand(socket, Delete, " NAME", "Remove a PCE-initiated LSP"),
			orderCommand(socket, Return, " NAME", "Give a delegation back"),
			orderCommand(socket, Adopt, " NAME", "Take over an orphaned PCE-initiated LSP"),
			orderCommand(socket, Request, " NAME", "Ask for control of an LSP (RFC 8741)"),
		),
		present.Group("pcc", "Act on a PCC's session",
			orderCommand(socket, Resync, "", "Have the PCC report everything again (RFC 8232)"),
			orderCommand(socket, Overload, "", "Tell the PCC that this PCE is overloaded"),
			orderCommand(socket, Recover, "", "Tell the PCC that the overload is over"),
		),
	)
	return present.Root(root)
}

func runCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "run", Short: "Run the PCE in the foreground", Args: present.Args()}
	file := cmd.Flags().StringP("config", "c", "", "the configuration file; without one, the defaults")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := LoadConfig(*file)
		if err != nil {
			return err
		}
		if socket := cmd.Flag("socket"); socket.Changed {
			cfg.ControlSocket = socket.Value.String()
		}
		return Run(cmd.Context(), cfg, present.Log(cmd.ErrOrStderr()))
	}
	return cmd
}

func orderCommand(socket *string, verb Verb, argument, short string) *cobra.Command {
	o := Order{Verb: verb}
	var paths []string
	cmd := present.Show(string(verb)+argument, short, func(ctx context.Context, args []string) (Outcome, error) {
		o.Name = strings.Join(args, "")
		for _, path := range paths {
			o.Paths = append(o.Paths, strings.FieldsFunc(path, func(r rune) bool { return r == ',' }))
		}
		return unixapi.Call[Outcome](ctx, *socket, http.MethodPost, "/v1/orders", o)
	}, func(t *present.Table, outcome Outcome) { t.Note(outcome.Message) })
	flags := cmd.Flags()
	flags.TextVar(&o.PCC, "pcc", netip.Addr{}, "the PCC's `address`, if several could be meant")
	if verb == Create || verb == Adopt {
		flags.TextVar(&o.Endpoint, "endpoint", netip.Addr{}, "the `address` at which the LSP ends")
	}
	if verb == Create {
		flags.Uint32Var((*uint32)(&o.Color), "color", 0, "the color of its SR Policy")
	}
	if verb == Create || verb == Update {
		flags.StringArrayVar(&paths, "path", nil, `comma-separated segments, such as 16002,16004; "" for an empty path`)
		cobra.CheckErr(cmd.MarkFlagRequired("path"))
	}
	return cmd
}

func listPCCs(t *present.Table, pccs []PCC) {
	t.Row("PCC", "STATE", "SYNC", "DB VERSION", "LSPS")
	for _, p := range pccs {
		if p.Syncing {
			p.Sync += " (in progress)"
		}
		t.Row(p.Address.String(), p.State, p.Sync, unlessZero(p.DBVersion), fmt.Sprint(p.LSPs))
	}
}

func listLSPs(t *present.Table, lsps []LSP) {
	yes := map[bool]string{true: "yes", false: "no"}
	t.Row("PCC", "NAME", "PLSP-ID", "ENDPOINT", "COLOR", "STATE", "DELEGATED", "INITIATED", "PATH")
	for _, l := range lsps {
		t.Row(l.PCC.String(), l.Name, fmt.Sprint(l.PLSPID), unlessZero(l.Endpoint), unlessZero(l.Color),
			l.State, yes[l.Delegated], yes[l.Initiated], strings.Join(l.Path, ", "))
	}
}

func unlessZero[T comparable](v T) string {
	if v == *new(T) {
		return ""
	}
	return fmt.Sprint(v)
}
