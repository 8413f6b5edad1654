import type { Document, Folder } from "../store.js";
import { type Frame, homeOf, nameOf, workspacePage } from "./frame.js";
import { type Html, html, icon } from "./html.js";

export type Row = Document & { mayEdit: boolean };

/** What the person may do to the item that a page is about. */
export interface May {
  write: boolean;
  share: boolean;
  remove: boolean;
}

const folderPath = (folder: Folder) => `/w/${folder.workspace}/folder/${folder.id}`;
export const documentPath = (document: Document) => `/w/${document.workspace}/doc/${document.id}`;

export const day = (time: Date) => time.toLocaleDateString("en", { dateStyle: "medium" });

export const shareButton = html`<a class="button primary" href="?share">${icon("people")}Share</a>`;

/** The way down to a folder, as far as the person may see it. */
export function trail(frame: Frame, folders: Folder[], id: string | null): Html {
  const above = (id: string | null): Html[] => {
    const folder = folders.find((one) => one.id === id);
    return folder ? [...above(folder.parentId), html`<a href="${folderPath(folder)}">${folder.name}</a>`] : [];
  };
  return html`<nav class="trail" aria-label="Folders above">
    <a href="${homeOf(frame.current)}">${nameOf(frame.current)}</a>${above(id)}
  </nav>`;
}

function creator(label: string, action: string, field: string): Html {
  return html`<details class="menu">
    <summary class="button">${icon("plus")}${label}</summary>
    <form class="popup inline" method="post" action="${action}">
      <input name="${field}" aria-label="Its ${field}" placeholder="Its ${field}" maxlength="100" required>
      <button class="button primary">Create</button>
    </form>
  </details>`;
}

function tiles(folders: Folder[]): Html | false {
  const links = folders.map((one) => html`<a class="panel" href="${folderPath(one)}">${icon("folder")}${one.name}</a>`);
  return folders.length > 0 && html`<h2>Folders</h2><div class="tiles">${links}</div>`;
}

function table(rows: Row[], whenEmpty: string): Html {
  if (rows.length === 0) return html`<p class="panel empty">${icon("doc")}${whenEmpty}</p>`;
  const lines = rows.map(
    (row) => html`<li>
      ${icon("doc")}<a class="grow" href="${documentPath(row)}">${row.title}</a>
      <span class="muted wide">${row.editedBy} · ${day(row.editedAt)}</span>
      <span class="badge ${row.mayEdit && "on"}">${row.mayEdit ? "Can edit" : "Can view"}</span>
    </li>`,
  );
  return html`<ul class="rows panel">${lines}</ul>`;
}

export function documentsPage(
  frame: Frame,
  { folders, rows, search, mayCreate }: { folders: Folder[]; rows: Row[]; search: string; mayCreate: boolean },
): string {
  const outermost = folders.filter((folder) => !folders.some((other) => other.id === folder.parentId));
  return workspacePage(
    frame,
    "Home",
    html`<header>
        <h1>${nameOf(frame.current)}</h1>
        <form><input name="search" type="search" aria-label="Search" placeholder="Search" value="${search}"></form>
        ${mayCreate && creator("New folder", `${homeOf(frame.current)}/folders`, "name")}
      </header>
      ${tiles(outermost)}
      <h2>All documents</h2>
      ${table(rows, search ? "No title has those words." : "Documents that you write or are given will show here.")}`,
  );
}

export function folderPage(
  frame: Frame,
  { folder, folders, rows, may, dialog }: { folder: Folder; folders: Folder[]; rows: Row[]; may: May; dialog?: Html },
): string {
  const path = folderPath(folder);
  return workspacePage(
    frame,
    folder.name,
    html`${trail(frame, folders, folder.parentId)}
      <header>
        <h1>${folder.name}</h1>
        ${may.write && creator("New folder", `${path}/folders`, "name")}
        ${may.write && creator("New document", `${path}/documents`, "title")}
        ${may.share && shareButton}
      </header>
      ${tiles(folders.filter((one) => one.parentId === folder.id))}
      <h2>Documents</h2>
      ${table(rows, "This folder has no documents yet.")}`,
    dialog,
  );
}
