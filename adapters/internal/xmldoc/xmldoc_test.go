package xmldoc

import (
	"strings"
	"testing"
)

var spellings = map[string]string{
	"\n <?xml version='1.1' encoding='us-ascii'?><!-- c --><?pi x?><a> <b/>\n</a>\r\n\x00": `<a><b></b></a>`,
	`<p:a xmlns:p="u"><p:b>x<![CDATA[<&]]>&#233;</p:b></p:a>`:                              `<a xmlns="u" xmlns:p="u"><b>x&lt;&amp;é</b></a>`,
	`<a xmlns="u" xmlns:q="v"><q:b q:c='"' xml:lang="en">1<d/>2</q:b></a>`:                 `<a xmlns="u" xmlns:q="v"><q:b q:c="&#34;" xml:lang="en">1<d></d>2</q:b></a>`,
	`<a xmlns="u"><b xmlns="v"><c xmlns=""/></b></a>`:                                      `<a xmlns="u"><b xmlns="v"><c xmlns=""></c></b></a>`,
	"<?xml version='1.0' encoding='ISO-8859-2'?><a>\xb3\n\n</a>":                           `<a>ł&#xA;&#xA;</a>`,
	`<a undeclared:b="1"/>`: `<a xmlns:ns1="undeclared" ns1:b="1"></a>`,
}

func TestSpellings(t *testing.T) {
	for written, want := range spellings {
		if root, err := Parse([]byte(written), ""); err != nil || root.String() != want {
			t.Errorf("%q gives %v (%v), want %s", written, root, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for written, want := range map[string]string{
		"<?xml version='1.0'\n?>\n<!DOCTYPE a [<!ENTITY b 'c'>]><a/>": "line 3: a DOCTYPE is not allowed",
		"<a>\n<b></a>":                      "line 2: element <b> closed by </a>",
		"<a>&secret;</a>":                   "line 1: invalid character entity",
		"<a/><a/>":                          "line 1: there is a second root element",
		"<a/>junk":                          "line 1: there is text outside the root element",
		"<a b='1' b='2'/>":                  "line 1: the attribute b is repeated",
		"<a><p:1/></a>":                     "line 1: a name is not valid",
		"<a>":                               "line 1: unexpected EOF",
		"words":                             "line 1: it is not XML",
		strings.Repeat("<a>", 20000):        "line 1: elements are nested more than 32 deep",
		"<a>" + strings.Repeat("<b/>", 1e5): "line 1: there are more than 100000 elements",
	} {
		if _, err := Parse([]byte(written), ""); err == nil || err.Error() != want {
			t.Errorf("%.60q gives %v, want %s", written, err, want)
		}
	}
}

func FuzzWhatIsReadCanBeWritten(f *testing.F) {
	for written := range spellings {
		f.Add([]byte(written))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if root, err := Parse(data, ""); err == nil {
			if _, err := Parse([]byte(root.String()), ""); err != nil {
				t.Errorf("%s: %v", root, err)
			}
		}
	})
}
