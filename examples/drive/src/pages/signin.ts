import { cardPage, type Frame } from "./frame.js";
import { html } from "./html.js";

const email = html`<label>Email<input name="email" type="email" autocomplete="email" required autofocus></label>`;
const workspace = html`<label>Workspace name<input name="workspace" maxlength="100" required></label>`;
const alert = (fault?: string) => fault && html`<p class="alert" role="alert">${fault}</p>`;

export function loginPage(next: string, fault?: string): string {
  return cardPage(
    "Welcome back",
    html`${alert(fault)}
      <form class="stack" method="post" action="/login">
        <input type="hidden" name="next" value="${next}">
        ${email}
        <label>Password<input name="password" type="password" autocomplete="current-password" required></label>
        <button class="button primary">Sign in</button>
      </form>
      <p class="muted">New to Drive? <a href="/signup">Create an account</a></p>`,
  );
}

export function signUpPage(fault?: string): string {
  return cardPage(
    "Create your account",
    html`${alert(fault)}
      <form class="stack" method="post" action="/signup">
        ${email}
        <label>Password<input name="password" type="password" autocomplete="new-password" minlength="8" required></label>
        ${workspace}
        <button class="button primary">Start for free</button>
      </form>
      <p class="muted">Have an account? <a href="/login">Sign in</a></p>`,
  );
}

export function newWorkspacePage(user: string): string {
  return cardPage(
    "New workspace",
    html`<form class="stack" method="post">${workspace}<button class="button primary">Create workspace</button></form>
      <p class="muted">Its owner will be ${user}.</p>`,
  );
}

export function chooseWorkspacePage(workspaces: Frame["workspaces"], challenge: string): string {
  const choices = workspaces.map(
    ({ tenant, name }) =>
      html`<a class="button" href="/handoff?${String(new URLSearchParams({ tenant, challenge }))}">${name}</a>`,
  );
  return cardPage("Choose a workspace", html`<div class="stack">${choices}</div>`);
}
