package web

import (
	"errors"
	"net/http"
)

// Cluster is how the cluster looks from one node.
type Cluster struct {
	Nodes           []Node `json:"nodes"`
	ConfigsDiffer   bool   `json:"configs_differ"`
	Leader          string `json:"log_leader"`
	CurrentReplicas int    `json:"current_replicas"`
	Replicas        int    `json:"replicas"` // How many there should be.
}

// Node is one that is heard.
type Node struct {
	Name    string `json:"name"`
	Config  string `json:"config"`
	Leaving bool   `json:"leaving,omitempty"`
}

func (a *api) cluster(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, a.Cluster()) }

// Starting returns the handler of a node that is alive, and is still waiting for its cluster or reading the log.
func Starting() http.Handler {
	mux := http.NewServeMux()
	get(mux, "/healthz", health(func() error { return nil }))
	mux.Handle("/", health(func() error { return errors.New("the node is starting") }))
	return mux
}
