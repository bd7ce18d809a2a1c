package main

import (
	"context"
	"net/http"

	"github.com/mcptt/mcptt/internal/weburl"
)

// askNode sends a request with no body to a node's URL or HOST:PORT. The token may be empty.
func askNode(ctx context.Context, method, server, path, token string) (*http.Response, error) {
	base, err := weburl.OfNode(server)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, base.JoinPath(path).String(), nil)
	if err != nil {
		return nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return http.DefaultClient.Do(request)
}
