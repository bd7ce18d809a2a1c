package config

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"
)

// The roles of operators. None implies another.
const (
	RoleDispatch    = "dispatch"
	RoleInvestigate = "investigate"
	RoleAmbient     = "ambient"
	RoleAdmin       = "admin"
)

var roles = []string{RoleDispatch, RoleInvestigate, RoleAmbient, RoleAdmin}

// Operator is someone who may use the HTTP API.
type Operator struct {
	Name  string
	Token string `json:"-"`
	Roles []string
}

// OperatorWith returns the operator who has a token.
func (c *Config) OperatorWith(token string) (_ Operator, known bool) {
	// Digests are compared, and all of them, so that timing shows neither a token's length nor its place.
	offered, found := sha256.Sum256([]byte(token)), -1
	for i, o := range c.Operators {
		own := sha256.Sum256([]byte(o.Token))
		found = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(offered[:], own[:]), i, found)
	}
	if found < 0 || token == "" {
		return Operator{}, false
	}
	return c.Operators[found], true
}

// Keeps reports whether an operator is still as they were, so that what they have open may stay so.
func (c *Config) Keeps(o Operator) bool {
	return slices.ContainsFunc(c.Operators, func(now Operator) bool {
		return now.Name == o.Name && now.Token == o.Token && slices.Equal(now.Roles, o.Roles)
	})
}
