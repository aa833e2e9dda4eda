package agent

import (
	"cmp"
	"errors"
	"time"

	"github.com/pccd/pccd/internal/bgp"
	"github.com/pccd/pccd/internal/bgp/rib"
	"github.com/pccd/pccd/internal/control"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
)

func (a *Agent) startBGP() (err error) {
	if a.cfg.BGP == nil {
		return nil
	}
	a.speaker, err = bgp.Start(a.cfg.BGP, func(level control.Level, text string) {
		a.record(control.Event{Time: time.Now(), Level: level, Text: text}, level != control.Info)
	})
	return err
}

// routesChanged is nil, and so never ready, without BGP.
func (a *Agent) routesChanged() <-chan struct{} {
	if a.speaker == nil {
		return nil
	}
	return a.speaker.Changed()
}

func (a *Agent) takeRoutes() {
	news := a.speaker.Take()
	if err := a.learn(news); err != nil {
		a.say(control.Error, "", "cannot use the SIDs from BGP-LS: "+err.Error())
	}
	if news.Converged {
		a.converged = true
		a.say(control.Info, "", "BGP has converged")
	}
}

// learn gives the database and the dataplane what BGP has heard.
func (c *pcc) learn(news rib.Changes) error {
	var err error
	if news.LinkState != nil {
		c.linkState, c.kernelChanged = news.LinkState, true
		err = c.plane.Reconfigure(c.planeConfig(c.cfg))
	}
	for _, p := range news.Paths {
		if p.Withdraw {
			c.db.Withdraw(p.Color, p.Endpoint, p.ID)
			continue
		}
		path := lsp.CandidatePath{ID: p.ID, Preference: p.Preference, Binding: p.Binding, DropUponInvalid: p.DropUponInvalid}
		for _, list := range p.Lists {
			path.Lists = append(path.Lists, lsp.List{ERO: list.ERO, Weight: list.Weight})
		}
		c.db.Announce(p.Color, p.Endpoint, path)
	}
	for _, s := range news.Steering {
		c.db.Steer(s.Prefix, s.Color, s.Endpoint, s.Withdraw)
	}
	if news.Converged {
		c.db.Converged()
	}
	return err
}

// planeConfig adds BGP-LS's SIDs to the configuration, which has the first word.
func (c *pcc) planeConfig(cfg *config.Config) dataplane.Config {
	plane := cfg.Dataplane.Config()
	if c.linkState != nil {
		sids, srgb, srlb := c.linkState.Segments(cfg.RouterID)
		plane.SIDs, plane.SRGB, plane.SRLB = append(plane.SIDs, sids...), cmp.Or(plane.SRGB, srgb), cmp.Or(plane.SRLB, srlb)
	}
	return plane
}

var errNoBGP = errors.New("BGP is not configured")
