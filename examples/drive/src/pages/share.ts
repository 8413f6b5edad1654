import type { Inherited, Sharing } from "@ambit/sdk";
import type { Role } from "../catalog.js";
import { settings } from "../settings.js";
import type { Folder } from "../store.js";
import { avatar, type Html, html, icon } from "./html.js";

const viewer: Role = "drive.viewer";
const labels: Record<string, string> = { [viewer]: "Viewer", "drive.editor": "Editor", "drive.owner": "Owner" };

const hidden = (name: string, value?: string) => value && html`<input type="hidden" name="${name}" value="${value}">`;

interface Dialog {
  title: string;
  /** The address of the folder or the document. */
  path: string;
  /** Those that the person may see, to say where a share comes from. */
  folders: Folder[];
  sharing: Sharing;
}

function isAlike(one: Inherited, other: Inherited): boolean {
  return (["role", "user", "group", "service_account", "everyone"] as const).every((key) => one[key] === other[key]);
}

function stopButton(path: string, { role, user, group, everyone }: Inherited, label: string): Html {
  return html`<form method="post" action="${path}/unshare">
    ${hidden("role", role)}${hidden("email", user)}${hidden("group", group)}${hidden("everyone", everyone)}
    <button class="plain">${label}</button>
  </form>`;
}

function holder({ path, folders }: Dialog, share: Inherited): Html {
  const name = share.user ?? share.group ?? share.service_account;
  const from = folders.find((folder) => `folder/${folder.id}` === share.inherited_from)?.name ?? "a folder above";
  return html`<li>
    ${name ? avatar(name) : html`<span class="avatar">${icon("people")}</span>`}
    <span class="grow">${name ?? "Everyone in the workspace"}</span>
    ${share.inherited_from ? html`<span class="muted">from ${from}</span>` : share.may_end && stopButton(path, share, "Remove")}
    <span class="badge">${labels[share.role] ?? share.role}</span>
  </li>`;
}

function publicLink({ path, sharing }: Dialog): Html | false {
  const share = sharing.bindings.find(({ everyone }) => everyone === "public");
  const start = html`<form method="post" action="${path}/share">
    ${hidden("everyone", "public")}${hidden("role", viewer)}<button class="button">Create link</button>
  </form>`;
  return (
    sharing.resource.name.startsWith("doc/") &&
    html`<h3>Public link</h3>
      <div class="inline">
        <span class="avatar">${icon("link")}</span>
        <span class="grow">${share ? "Anyone with the link can view" : "Only the people above can open it"}</span>
        ${share ? share.may_end && stopButton(path, share, "Turn off") : sharing.public_roles.includes(viewer) && start}
      </div>
      ${share && html`<input class="link" aria-label="Public link" readonly value="${settings.url}${path}">`}`
  );
}

export function shareDialog(dialog: Dialog): Html {
  const { title, path, sharing } = dialog;
  const roles = Object.keys(labels).filter((role) => sharing.roles.includes(role));
  const holders = sharing.bindings.filter((share, i, nearestFirst) => {
    return share.everyone !== "public" && nearestFirst.findIndex((other) => isAlike(share, other)) === i;
  });
  const withEveryone = html`<form method="post" action="${path}/share">
    ${hidden("everyone", "members")}${hidden("role", viewer)}
    <button class="plain">Let everyone in the workspace view</button>
  </form>`;
  return html`<div class="backdrop">
    <dialog open class="card" aria-labelledby="share-title">
      <h2 id="share-title">Share “${title}”</h2>
      <form class="inline" method="post" action="${path}/share">
        <input class="grow" name="email" type="email" aria-label="Email" placeholder="Add by email" required autofocus>
        <select name="role" aria-label="Role">${roles.map((role) => html`<option value="${role}">${labels[role]}</option>`)}</select>
        <button class="button primary">Add</button>
      </form>
      <h3>Who has access</h3>
      <ul class="rows">${holders.map((share) => holder(dialog, share))}</ul>
      ${!holders.some(({ everyone }) => everyone) && withEveryone}
      ${publicLink(dialog)}
      <footer><a class="button" href="${path}">Done</a></footer>
    </dialog>
  </div>`;
}
