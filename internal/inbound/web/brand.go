package web

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A Brand is the vendor's, and takes the place of Ambit's own on every page.
type Brand struct {
	Name string
	// URL is the way back to the application, for a session whose link named none.
	URL string
	// Color is #rrggbb.
	Color string
	Logo  []byte
	// LogoType is the logo's media type.
	LogoType string
}

// Title is the name that pages go by.
func (b *Brand) Title() string { return cmp.Or(b.Name, "Ambit") }

var colorForm = regexp.MustCompile(`^#[0-9a-fA-F]{6}$`)

// Check refuses what a page could not show safely.
func (b *Brand) Check() error {
	if _, valid := model.ParseWebURL(b.URL); b.URL != "" && !valid {
		return errors.New("--brand-url is a whole http or https address, such as https://app.example.com")
	}
	if b.Color != "" && !colorForm.MatchString(b.Color) {
		return errors.New("--brand-color is # and six hexadecimal digits, such as #0a7d55")
	}
	return nil
}

// SetLogo takes an image by its content.
func (b *Brand) SetLogo(image []byte) error {
	b.Logo, b.LogoType = image, http.DetectContentType(image)
	if strings.HasPrefix(b.LogoType, "text/") && bytes.Contains(image, []byte("<svg")) {
		b.LogoType = "image/svg+xml"
	}
	if !strings.HasPrefix(b.LogoType, "image/") {
		return errors.New("--brand-logo is an SVG, PNG, JPEG, GIF or WebP file")
	}
	return nil
}
