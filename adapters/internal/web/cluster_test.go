package web_test

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/web"
)

func TestActivatingTheFormat(t *testing.T) {
	for _, c := range []struct {
		token          string
		outcome        error
		status         int
		code, operator string
	}{
		{host.Cleared, nil, http.StatusForbidden, "missing-role", ""},
		{host.Admin, web.ErrNotUpgraded, http.StatusConflict, "not-upgraded", host.Admin},
		{host.Admin, errors.New("no quorum"), http.StatusServiceUnavailable, "not-stored", host.Admin},
		{host.Admin, nil, http.StatusOK, "", host.Admin},
	} {
		o, operator := host.Options(scene.New(t)), ""
		o.Cluster = func() web.Cluster { return web.Cluster{} }
		o.ActivateFormat = func(_ context.Context, name string) error { operator = name; return c.outcome }
		answer := send(t.Context(), web.Handler(o), http.MethodPost, "/api/v1/cluster/activate-format", "Bearer "+c.token)
		if p := decode[problem](t, answer, c.status); p.Code != c.code || operator != c.operator {
			t.Errorf("%+v: got %+v, in the name of %q", c, p, operator)
		}
	}
}
