package keys

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mcptt/mcptt/internal/weburl"
)

const requestTimeout = 10 * time.Second

// remote asks a [Lab.Handler].
type remote struct {
	base   *url.URL
	token  func() string // A function, since no printer can look into one.
	client *http.Client
}

func openRemote(location, token string) (Source, error) {
	base, err := url.Parse(location)
	if err != nil || base.Hostname() == "" || base.User != nil || base.RawQuery != "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("the key source's URL must be like https://kms.example.org:8443")
	}
	if !weburl.Secure(base) {
		return nil, fmt.Errorf("%s would send keys in clear: use https beyond loopback", base)
	}
	if token = strings.TrimSpace(token); token == "" {
		return nil, fmt.Errorf("%s needs the user's token, which mcptt keys token prints", base)
	}
	return &remote{base: base, token: func() string { return token }, client: &http.Client{
		Timeout:       requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }, // It could lead out of TLS.
	}}, nil
}

func (r *remote) UserKeys(ctx context.Context, user string, at time.Time) (Set, error) {
	d, err := r.get(ctx, kindUser, pathKeys, url.Values{"user": {user}, "at": {at.UTC().Format(time.RFC3339)}})
	return Set{Domain: d.domain(), RSK: d.RSK, SSK: d.SSK, PVT: d.PVT}, err
}

func (r *remote) DomainOf(ctx context.Context, user string) (Domain, error) {
	d, err := r.get(ctx, kindPublic, pathDomain, url.Values{"user": {user}})
	return d.domain(), err
}

func (r *remote) get(ctx context.Context, kind, path string, query url.Values) (document, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.base.JoinPath(path).String()+"?"+query.Encode(), nil)
	if err != nil {
		return document{}, err
	}
	request.Header.Set("Authorization", "Bearer "+r.token())
	response, err := r.client.Do(request)
	if err != nil {
		return document{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, documentMax+1))
	if err != nil {
		return document{}, fmt.Errorf("reading from %s: %w", r.base, err)
	}
	if response.StatusCode != http.StatusOK {
		return document{}, fmt.Errorf("%s answers %d %.200q", r.base, response.StatusCode, bytes.TrimSpace(body))
	}
	d, err := decode(kind, body)
	if err != nil {
		return document{}, fmt.Errorf("the answer of %s: %w", r.base, err)
	}
	return d, nil
}
