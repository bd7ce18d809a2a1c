// Package weburl has the rules for the HTTP addresses that people give.
package weburl

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
)

// OfNode takes a node's URL, or its host:port for plain HTTP.
func OfNode(server string) (*url.URL, error) {
	address := strings.TrimSpace(server)
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, fmt.Errorf("server %q is neither an HTTP URL nor host:port", server)
	}
	return u, nil
}

// Secure reports whether nobody on the path can read or change what is sent: it is https, or http on loopback.
func Secure(u *url.URL) bool {
	ip, _ := netip.ParseAddr(u.Hostname()) // A name leaves it invalid, which is not loopback.
	return u.Scheme == "https" || u.Scheme == "http" && (ip.IsLoopback() || strings.EqualFold(u.Hostname(), "localhost"))
}
