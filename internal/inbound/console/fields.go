package console

import (
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

type control string

const (
	textBox     control = "text"
	secretBox   control = "password"
	hiddenValue control = "hidden"
	picker      control = "picker"
	textArea    control = "area"
	dropDown    control = "select"
	radios      control = "radio"
	checkBoxes  control = "checkbox"
)

type field struct {
	ID, Name, Label, Hint, Error string
	Control                      control
	Values                       []string
	Options                      []option
	Required, Folded             bool

	// Source is where a picker searches, if its Options are not all there is.
	Source   string
	Many     bool
	noun     model.Noun
	takesNew bool
}

type option struct{ Value, Label, Hint string }

func (f *field) Value() string         { return strings.Join(f.Values, "\n") }
func (f *field) Has(value string) bool { return slices.Contains(f.Values, value) }

func input(name, label string, value ...string) *field {
	return &field{Name: name, Label: label, Control: textBox, Values: value}
}

func choice(control control, name, label string, options []option, value ...string) *field {
	return &field{Name: name, Label: label, Control: control, Options: options, Values: value}
}

func hidden(name string, values ...string) *field {
	return choice(hiddenValue, name, "", nil, values...)
}
func area(name, label string, lines ...string) *field {
	return choice(textArea, name, label, nil, lines...)
}

func tick(name, label string, checked bool) *field {
	return choice(checkBoxes, name, "", []option{{Value: "on", Label: label}}, when(checked, "on"))
}

func options(values ...string) (list []option) {
	for _, value := range values {
		list = append(list, option{Value: value, Label: value})
	}
	return list
}

func (f *field) required() *field           { f.Required = true; return f }
func (f *field) hinting(hint string) *field { f.Hint = hint; return f }
