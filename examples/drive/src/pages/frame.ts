import type { Membership } from "@ambit/sdk";
import type { Refused } from "../web.js";
import { avatar, type Html, html, icon } from "./html.js";

/** What every page of a workspace shows around its own content. */
export interface Frame {
  user: string;
  current: Membership;
  workspaces: Membership[];
  isTeammate: boolean;
  mayInvite: boolean;
  mayPay: boolean;
}

export const brand = html`<a class="brand" href="/"><img src="/logo.svg" alt="" width="28" height="28">Drive</a>`;

export const homeOf = (workspace: Membership) => `/w/${workspace.tenant}`;
export const nameOf = (workspace: Membership) => workspace.name ?? workspace.tenant;

export function page(title: string, body: Html): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${title} · Drive</title>
        <link rel="icon" href="/logo.svg">
        <link rel="stylesheet" href="/drive.css">
      </head>
      <body>${body}</body>
    </html>`.text;
}

/** A page that is one card, outside any workspace. */
export function cardPage(title: string, content: Html): string {
  return page(title, html`<main class="alone">${brand}<div class="card"><h1>${title}</h1>${content}</div></main>`);
}

function switcher({ current, workspaces }: Frame): Html {
  const choices = workspaces.map((one) => html`<a href="${homeOf(one)}">${avatar(nameOf(one))}${nameOf(one)}</a>`);
  return html`<details class="menu switcher">
    <summary>${avatar(nameOf(current))}<strong>${nameOf(current)}</strong>${icon("down")}</summary>
    <div class="popup">${choices}<a href="/workspaces/new">${icon("plus")}New workspace</a></div>
  </details>`;
}

export function workspacePage(frame: Frame, title: string, content: Html, dialog?: Html): string {
  const home = homeOf(frame.current);
  const link = (name: string, path: string, picture: Html) =>
    html`<a href="${home}${path}" aria-current="${name === title ? "page" : "false"}">${picture}${name}</a>`;
  const manage = html`<form method="post" action="${home}/manage-access">
    <button>${icon("lock")}Manage access</button>
  </form>`;
  return page(
    title,
    html`<div class="workspace" ${dialog && html`inert`}>
      <aside>
        ${brand}
        ${switcher(frame)}
        <nav>
          ${link("Home", "", icon("home"))}
          ${frame.isTeammate && [link("People", "/people", icon("people")), link("Plan", "/plan", icon("star"))]}
          ${frame.mayInvite && manage}
        </nav>
        <form class="me" method="post" action="/logout">
          ${avatar(frame.user)}<div><span>${frame.user}</span><button class="plain">Sign out</button></div>
        </form>
      </aside>
      <main>${content}</main>
    </div>
    ${dialog}`,
  );
}

export function refusalPage(refused: Refused, workspace: string | undefined): string {
  if (refused.plans?.length) {
    return cardPage(
      "Upgrade to do this",
      html`<p>This workspace's plan does not include it. These plans do: ${refused.plans.join(", ")}.</p>
        <a class="button primary" href="${workspace}/plan">See the plans</a>`,
    );
  }
  const title = { 403: "You need access", 404: "Not found" }[refused.status] ?? "That did not work";
  const why = refused.message.replace(/^./, (first) => first.toUpperCase());
  return cardPage(title, html`<p>${why}</p><a class="button" href="/">Back to Drive</a>`);
}
