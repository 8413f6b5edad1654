package spec

import "example.com/ambit"

// A FilterRequest is a check's request about all the rows of one type.
type FilterRequest struct {
	ambit.Request
	Type string `json:"type" doc:"Stands for resource, parent, project and resource_attributes, which are refused"`
}
