// Package openapi holds the parts of OpenAPI 3.1 that Ambit's document uses. The API writes the
// document, and the clients are generated from it. It knows no route.
package openapi

import (
	"encoding/json"
	"path"
)

type Document struct {
	OpenAPI    string                           `json:"openapi"`
	Info       map[string]string                `json:"info"`
	Security   []Requirement                    `json:"security"`
	Paths      map[string]map[string]*Operation `json:"paths"`
	Webhooks   map[string]map[string]*Operation `json:"webhooks"`
	Components Components                       `json:"components"`
}

// A Requirement names the security schemes that are used together.
type Requirement map[string][]string

type Components struct {
	Schemas   map[string]*Schema           `json:"schemas"`
	Responses map[string]*Body             `json:"responses"`
	Headers   map[string]*Header           `json:"headers"`
	Security  map[string]map[string]string `json:"securitySchemes"`
}

type Operation struct {
	ID      string `json:"operationId"`
	Summary string `json:"summary"`
	// Security is empty, and not nil, where anyone may call.
	Security   []Requirement    `json:"security,omitzero"`
	Parameters []Parameter      `json:"parameters,omitempty"`
	Body       *Body            `json:"requestBody,omitempty"`
	Responses  map[string]*Body `json:"responses"`
}

type Parameter struct {
	Name        string   `json:"name"`
	In          Location `json:"in"`
	Description string   `json:"description,omitempty"`
	Required    bool     `json:"required,omitempty"`
	Schema      *Schema  `json:"schema"`
}

// A Location is the part of a request that holds a parameter.
type Location string

const (
	InPath   Location = "path"
	InQuery  Location = "query"
	InHeader Location = "header"
)

// A Body is that of a request, or a response.
type Body struct {
	Ref         string             `json:"$ref,omitempty"`
	Description string             `json:"description,omitempty"`
	Required    bool               `json:"required,omitempty"`
	Headers     map[string]*Header `json:"headers,omitempty"`
	// Content is by media type.
	Content map[string]Media `json:"content,omitempty"`
}

// JSON is the media type of most bodies.
const JSON = "application/json"

type Media struct {
	Schema *Schema `json:"schema"`
}

type Header struct {
	Ref         string  `json:"$ref,omitempty"`
	Description string  `json:"description,omitempty"`
	Required    bool    `json:"required,omitempty"`
	Schema      *Schema `json:"schema,omitempty"`
}

// A Schema never forbids other properties: answers gain fields, and old clients must go on reading them.
type Schema struct {
	Ref  string `json:"$ref,omitempty"`
	Type Type   `json:"type,omitempty"`
	// Title names an enum, wherever it appears.
	Title       string             `json:"title,omitempty"`
	Format      string             `json:"format,omitempty"`
	Description string             `json:"description,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	ReadOnly    bool               `json:"readOnly,omitempty"`
	WriteOnly   bool               `json:"writeOnly,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Values      *Schema            `json:"additionalProperties,omitempty"`
	Items       *Schema            `json:"items,omitempty"`
	OneOf       []*Schema          `json:"oneOf,omitempty"`
	AllOf       []*Schema          `json:"allOf,omitempty"`
	// ZeroCounts marks a field whose false, 0 or "" does not mean the same as leaving it out.
	ZeroCounts bool `json:"x-zero-counts,omitempty"`
	// Nullable adds null to the Type and the Enum.
	Nullable bool `json:"-"`
}

// A Type is one of JSON's.
type Type string

const (
	Array   Type = "array"
	Boolean Type = "boolean"
	Integer Type = "integer"
	Number  Type = "number"
	Object  Type = "object"
	String  Type = "string"
)

// DateTime is the Format of a time.
const DateTime = "date-time"

// Named refers to one of the document's schemas.
func Named(name string) *Schema { return &Schema{Ref: "#/components/schemas/" + name} }

// Name is that of the schema that s refers to.
func (s *Schema) Name() string { return path.Base(s.Ref) }

func (s *Schema) MarshalJSON() ([]byte, error) {
	type plain Schema
	switch {
	case s.Nullable && s.Ref != "":
		never := *s
		never.Nullable = false
		return json.Marshal(&Schema{OneOf: []*Schema{&never, {Type: "null"}}})
	case s.Nullable && s.Type != "":
		var enum []*string
		for _, value := range s.Enum {
			enum = append(enum, &value)
		}
		if enum != nil {
			enum = append(enum, nil)
		}
		return json.Marshal(struct {
			*plain
			Type []Type    `json:"type"`
			Enum []*string `json:"enum,omitempty"`
		}{(*plain)(s), []Type{s.Type, "null"}, enum})
	}
	return json.Marshal((*plain)(s))
}
