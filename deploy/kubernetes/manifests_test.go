// Package kubernetes checks the manifests against Kubernetes' own types. It is a
// module of its own, so that the service does not depend on them.
package kubernetes

import (
	"os"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

// manifests fails on a field that is unknown, repeated or of the wrong type.
func manifests(t *testing.T) (objects []runtime.Object) {
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(apps.AddToScheme, core.AddToScheme, networking.AddToScheme, policy.AddToScheme)
	if err := groups.AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	text, err := os.ReadFile("mcptt.yaml")
	if err != nil {
		t.Fatal(err)
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for document := range strings.SplitSeq(string(text), "\n---\n") {
		object, _, err := decoder.Decode([]byte(document), nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		objects = append(objects, object)
	}
	return objects
}

func TestManifestsReferToThePod(t *testing.T) {
	objects := manifests(t)
	pod := objects[0].(*apps.StatefulSet).Spec.Template
	container := pod.Spec.Containers[0]
	ports := []string{container.LivenessProbe.HTTPGet.Port.StrVal, container.ReadinessProbe.HTTPGet.Port.StrVal}
	for _, object := range objects {
		var selector map[string]string
		switch o := object.(type) {
		case *apps.StatefulSet:
			selector = o.Spec.Selector.MatchLabels
		case *policy.PodDisruptionBudget:
			selector = o.Spec.Selector.MatchLabels
		case *networking.NetworkPolicy:
			selector = o.Spec.PodSelector.MatchLabels
		case *core.Service:
			selector = o.Spec.Selector
			for _, port := range o.Spec.Ports {
				ports = append(ports, port.TargetPort.StrVal)
			}
		}
		if len(selector) == 0 || !labels.SelectorFromSet(selector).Matches(labels.Set(pod.Labels)) {
			t.Errorf("a %T selects %v", object, selector)
		}
	}
	for _, name := range ports {
		if !slices.ContainsFunc(container.Ports, func(p core.ContainerPort) bool { return p.Name == name }) {
			t.Errorf("the container has no port %q", name)
		}
	}
}
