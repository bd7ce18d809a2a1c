package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

type readyCommand struct {
	Server  string        `help:"The node to ask." default:"http://127.0.0.1:8080" placeholder:"URL"`
	Timeout time.Duration `help:"How long it has to answer." default:"2s"`
}

func (*readyCommand) Help() string {
	return `It exits with 0 if /readyz says so. It is for health checks in an image that has no other program.

Example:

  mcptt ready --server 192.0.2.11:8080`
}

func (c *readyCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	response, err := askNode(ctx, http.MethodGet, c.Server, "readyz", "")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 512)) // The status says enough without it.
		return fmt.Errorf("not ready: %d %q", response.StatusCode, strings.TrimSpace(string(reason)))
	}
	return nil
}
