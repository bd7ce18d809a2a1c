package web

import (
	"context"
	"errors"
	"net/http"
)

// ErrNotUpgraded says that a node of release 1.0 may be left, so that format 2 has not been activated.
var ErrNotUpgraded = errors.New("format 2 cannot be activated yet")

// Cluster is how the cluster looks from one node.
type Cluster struct {
	Nodes           []Node `json:"nodes"`
	ConfigsDiffer   bool   `json:"configs_differ"`
	Leader          string `json:"log_leader"`
	CurrentReplicas int    `json:"current_replicas"`
	Replicas        int    `json:"replicas"` // How many there should be.
	Format          int    `json:"format"`   // The log's active format.
}

// Node is one that is heard.
type Node struct {
	Name    string `json:"name"`
	Config  string `json:"config"`
	Leaving bool   `json:"leaving,omitempty"`

	SupportedFormat int `json:"supported_format"` // The newest that it can fold.
}

func (a *api) cluster(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, a.Cluster()) }

// activateFormat answers with the cluster, also if the format was active already.
func (a *api) activateFormat(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), changeWait)
	defer cancel()
	switch err := a.ActivateFormat(ctx, operatorOf(r).Name); {
	case errors.Is(err, ErrNotUpgraded):
		refuse(w, http.StatusConflict, "not-upgraded", err.Error())
	case err != nil:
		refuse(w, http.StatusServiceUnavailable, "not-stored", "the activation may not be stored, and is safe to repeat: "+err.Error())
	default:
		a.cluster(w, r)
	}
}

// Starting returns the handler of a node that is alive, and is still waiting for its cluster or reading the log.
func Starting() http.Handler {
	mux := http.NewServeMux()
	get(mux, "/healthz", health(func() error { return nil }))
	mux.Handle("/", health(func() error { return errors.New("the node is starting") }))
	return mux
}
