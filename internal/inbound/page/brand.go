package page

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/http"

	"example.com/ambit/internal/inbound/web"
)

// registerBrand serves the logo and the colours from this site, so that pages need no looser policy.
func registerBrand(mux *http.ServeMux, brand *web.Brand) {
	serve := func(path, mediaType string, content []byte) {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
			markAsset(w)
			w.Header().Set("Content-Type", mediaType)
			w.Header().Set("Content-Security-Policy", "sandbox") // an SVG may hold a script
			_, _ = w.Write(content)                              // the client has gone
		})
	}
	if brand.Logo != nil {
		serve(logoPath, brand.LogoType, brand.Logo)
	}
	if brand.Color != "" {
		serve("/assets/brand.css", "text/css; charset=utf-8", []byte(brandStyle(brand.Color)))
	}
}

const logoPath = "/assets/logo"

// brandStyle keeps the colour's hue, and bounds its lightness where it is text, so that any colour can be read.
func brandStyle(color string) string {
	const style = `:root {
  --accent: light-dark(oklch(from %[1]s min(l, .48) c h), oklch(from %[1]s max(l, .78) min(c, .14) h));
  --accent-wash: light-dark(color-mix(in srgb, %[1]s 10%%, #fff), color-mix(in srgb, %[1]s 18%%, #181b23));
}
.primary, .primary:hover { background: %[1]s; color: %[2]s; }
.primary:hover { filter: brightness(.93); }
`
	return fmt.Sprintf(style, color, inkOn(color))
}

// inkOn picks black or white, whichever has the greater contrast as WCAG measures it.
func inkOn(color string) string {
	channels, _ := hex.DecodeString(color[1:]) // the brand has been checked
	luminance := 0.0
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		luminance += weight * math.Pow((float64(channels[i])/255+0.055)/1.055, 2.4)
	}
	if luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}
