/** Markup that is safe to send. */
export class Html {
  constructor(readonly text: string) {}
}

type Content = Html | string | number | false | undefined | Content[];

function render(content: Content): string {
  if (content instanceof Html) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === undefined) return "";
  return String(content).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** Escapes whatever is put into it, but for other Html. */
export function html(texts: TemplateStringsArray, ...parts: Content[]): Html {
  return new Html(texts.map((text, i) => text + render(parts[i])).join(""));
}

const icons = {
  doc: "M6 3h8l5 5v13H6zM14 3v5h5M9 13h7M9 17h5",
  down: "M7 10l5 5 5-5",
  export: "M12 4v11M7 11l5 5 5-5M5 20h14",
  folder: "M3 6h6l2 2h10v11H3z",
  home: "M4 11l8-7 8 7v9h-5v-6H9v6H4z",
  link: "M12 3a9 9 0 100 18 9 9 0 000-18M3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 018 0v3",
  people: "M9 4a3.5 3.5 0 100 7 3.5 3.5 0 000-7M3 20c0-7 12-7 12 0M16 5c3 1 3 5 0 6M18 15c2 1 3 3 3 5",
  plus: "M12 5v14M5 12h14",
  star: "M12 3l2.7 6 6.3.6-4.8 4.3 1.4 6.4-5.6-3.3-5.6 3.3 1.4-6.4L3 9.6l6.3-.6z",
};

export function icon(name: keyof typeof icons): Html {
  return html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${icons[name]}"/></svg>`;
}

export function avatar(name: string): Html {
  const [initial = "?"] = name;
  const tint = (initial.toLowerCase().codePointAt(0) ?? 0) % 4;
  return html`<span class="avatar tint-${tint}" aria-hidden="true">${initial.toUpperCase()}</span>`;
}
