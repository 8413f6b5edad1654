import type { Document, Folder } from "../store.js";
import { brand, type Frame, page, workspacePage } from "./frame.js";
import { type Html, html, icon } from "./html.js";
import { day, documentPath, type May, shareButton, trail } from "./lists.js";

function reader({ title, body }: Document): Html {
  return html`<article class="panel paper"><h1>${title}</h1><div class="text">${body}</div></article>`;
}

function editor(document: Document): Html {
  return html`<form id="editor" class="panel paper" method="post" action="${documentPath(document)}">
    <input name="title" aria-label="Title" value="${document.title}" maxlength="100" required>
    <textarea class="text" name="body" aria-label="Text" placeholder="Start writing…">\n${document.body}</textarea>
  </form>`;
}

export function documentPage(
  frame: Frame,
  { document, folders, may, dialog }: { document: Document; folders: Folder[]; may: May; dialog?: Html },
): string {
  const path = documentPath(document);
  const remove = html`<form method="post" action="${path}/delete"><button class="button">Delete</button></form>`;
  return workspacePage(
    frame,
    document.title,
    html`${trail(frame, folders, document.folderId)}
      <header>
        <p class="muted grow">Edited by ${document.editedBy} on ${day(document.editedAt)}</p>
        ${may.remove && remove}
        <a class="button" href="${path}/export">${icon("export")}Export</a>
        ${may.write && html`<button class="button" form="editor">Save</button>`}
        ${may.share && shareButton}
      </header>
      ${may.write ? editor(document) : reader(document)}`,
    dialog,
  );
}

/** What someone from outside the workspace sees by a public link. */
export function publicPage(document: Document): string {
  return page(
    document.title,
    html`<main class="public">
      <header>${brand}<span class="badge">${icon("link")}Shared by public link</span></header>
      ${reader(document)}
    </main>`,
  );
}
