package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// The node gives up on the log after 5 s, and its answer has a short line for each node.
const activationWait, activationAnswerMax = 30 * time.Second, 1 << 20

type activateFormatCommand struct {
	Server string `help:"An upgraded node's URL or HOST:PORT." placeholder:"URL" required:""`
	Token  string `help:"The token of an operator with the role admin."`
}

func (*activateFormatCommand) Help() string {
	return `It activates format 2 of the log, which turns on the features that release 1.0 cannot share a log with.
It cannot be undone: release 1.0 never runs on this log again. Upgrade every node first, also one that is stopped.
It fails while a node of release 1.0 is running. Nodes that do not use --nats need no command.

Example:

  mcptt activate-format --server 192.0.2.11:8080 --token TOKEN`
}

func (c *activateFormatCommand) Validate() error {
	if c.Token = strings.TrimSpace(c.Token); c.Token == "" {
		return errNoToken
	}
	return nil
}

func (c *activateFormatCommand) Run(ctx context.Context, out *output) error {
	ctx, cancel := context.WithTimeout(ctx, activationWait)
	defer cancel()
	response, err := askNode(ctx, http.MethodPost, c.Server, "api/v1/cluster/activate-format", c.Token)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var answer struct {
		Format      int
		Error, Code string
	}
	switch err := json.NewDecoder(io.LimitReader(response.Body, activationAnswerMax)).Decode(&answer); {
	case answer.Code == "unknown-route":
		return errors.New("that node runs release 1.0: upgrade every node first")
	case answer.Error != "":
		return fmt.Errorf("%s (%s)", answer.Error, response.Status)
	case err != nil, answer.Format == 0:
		return fmt.Errorf("the answer (%s) is not that of an mcptt node", response.Status)
	}
	return out.lines([]string{fmt.Sprintf("Format %d is active.", answer.Format)})
}
