// Package why answers, from the controller's state, why something will not move.
package why

import (
	"fmt"
	"slices"
	"strings"

	"manifold/internal/display"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

// About picks the reasons that bear on one mode or actuator.
func About(state *pb.ControllerState, function string) ([]*pb.ControllerReason, error) {
	var known, homes []string
	related, active := []string{function}, false
	for _, actuator := range state.Actuators {
		known = append(known, actuator.Name)
	}
	for _, mode := range state.Modes {
		known = append(known, mode.Name)
		if mode.Name == function {
			related = append(related, mode.Actuators...)
		} else if !slices.Contains(mode.Actuators, function) {
			continue
		}
		homes, active = append(homes, mode.Name), active || mode.Active
		if mode.Active {
			related = append(related, mode.Name)
		}
	}
	if !slices.Contains(known, function) {
		return nil, fmt.Errorf("the machine has no mode or actuator %.60q; %s", function, suggest.Cure(function, known))
	}

	var found []*pb.ControllerReason
	switch {
	case len(homes) == 0:
		found = append(found, &pb.ControllerReason{Function: function, Code: "no_mode",
			Text: "no mode drives it", Cure: "give it an axis in the machine file"})
	case !active:
		found = append(found, &pb.ControllerReason{Function: function, Code: "wrong_mode",
			Text: "the machine is in mode " + state.Mode, Cure: "manifold mode " + strings.Join(homes, ", or ")})
	}
	for _, reason := range state.Reasons {
		// What is about no mode or actuator, such as arming or the engine, bears on all of them.
		name, _, _ := strings.Cut(reason.Function, ".")
		if slices.Contains(related, name) || !slices.Contains(known, name) {
			found = append(found, reason)
		}
	}
	return found, nil
}

// Text lays out the state's reasons for a terminal. Functions that one cause holds back share an entry.
func Text(state *pb.ControllerState) string {
	var text strings.Builder
	if state.Armed {
		fmt.Fprintf(&text, "Armed in mode %s, driven by %s.\n", state.Mode, state.Source)
	} else {
		fmt.Fprintf(&text, "Not armed, in mode %s.\n", state.Mode)
	}
	if len(state.Reasons) == 0 {
		text.WriteString("Nothing is blocked. " + activity(state))
	}
	var causes []string
	functions := map[string][]string{}
	for _, reason := range state.Reasons {
		cause := display.Obstacle(reason) + "\n  cure: " + reason.Cure
		if functions[cause] == nil {
			causes = append(causes, cause)
		}
		functions[cause] = append(functions[cause], reason.Function)
	}
	for _, cause := range causes {
		fmt.Fprintf(&text, "\n%s: %s\n", strings.Join(functions[cause], ", "), cause)
	}
	return strings.TrimSuffix(text.String(), "\n")
}

// activity tells a fault in the controls from one beyond the valve's coil.
func activity(state *pb.ControllerState) string {
	var driven []string
	for _, a := range state.Actuators {
		if a.DemandPercent != 0 {
			driven = append(driven, fmt.Sprintf("%s at %.0f %% (duty %.0f %%)", a.Name, a.DemandPercent, a.DutyPercent))
		}
	}
	if len(driven) == 0 {
		return "No control asks for motion."
	}
	return "Driving " + strings.Join(driven, ", ") + ".\nIf that does not move, look at its coil, the block's power and the oil supply."
}
