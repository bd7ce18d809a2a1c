package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

// The kinds of value that a setting can have.

func anyText(s string) (string, error) { return s, nil }

func oneOf(what string, valid ...string) func(string) (string, error) {
	return func(s string) (string, error) {
		if i := slices.IndexFunc(valid, func(v string) bool { return strings.EqualFold(v, s) }); i >= 0 {
			return valid[i], nil
		}
		return "", fmt.Errorf("unknown %s %q%s", what, s, nearest(s, valid))
	}
}

func count(least int) func(string) (int, error) {
	return func(s string) (int, error) {
		n, err := strconv.ParseInt(strings.ReplaceAll(s, "_", ""), 10, 32)
		if err != nil || int(n) < least {
			return 0, fmt.Errorf("%q is not a whole number of at least %d", s, least)
		}
		return int(n), nil
	}
}

func duration(least time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ReplaceAll(s, " ", ""))
		switch {
		case err != nil:
			return 0, fmt.Errorf("%q is not a time with a unit, such as 30s, 5m or 1h", s)
		case d < least:
			return 0, fmt.Errorf("%s is too short: the least is %s", s, least)
		}
		return d, nil
	}
}

// retention has no bare m, since months taken for minutes would destroy records.
func retention(s string) (time.Duration, error) {
	units := map[string]time.Duration{"s": time.Second, "h": time.Hour, "d": 24 * time.Hour, "y": 366 * 24 * time.Hour}
	text := strings.ToLower(strings.ReplaceAll(s, " ", ""))
	if text == "forever" || text == "0" {
		return 0, nil
	}
	digits := strings.TrimRight(text, "shdy")
	n, err := strconv.ParseInt(digits, 10, 64)
	if unit := units[text[len(digits):]]; err == nil && unit > 0 && n > 0 && n <= int64(math.MaxInt64/unit) {
		return time.Duration(n) * unit, nil
	}
	return 0, fmt.Errorf("%q is not forever, or a whole number of hours, days or years, such as 12h, 90d or 7y", s)
}

// URIs go into records and messages, where no password may.
var (
	passwordInURI    = regexp.MustCompile(`^(?i:sips?):[^@:]*:[^@]*@`)
	errPasswordInURI = errors.New("a URI must not have a password in it")
)

// identity reads the URI of a user or a service.
func identity(s string) (string, error) {
	if passwordInURI.MatchString(s) {
		return "", errPasswordInURI
	}
	id, err := sipuri.Identity(s)
	if err == nil && strings.ContainsFunc(s, func(c rune) bool { return c > '~' && !unicode.IsLetter(c) }) {
		err = fmt.Errorf("%+q has a character that is not part of a URI", s)
	}
	return id, err
}

func switched(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "on", "yes":
		return true, nil
	case "false", "off", "no":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", s)
}
