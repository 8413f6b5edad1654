import type { StoredMember } from "@ambit/sdk";
import { type Frame, workspacePage } from "./frame.js";
import { avatar, html } from "./html.js";

export function peoplePage(frame: Frame, members: StoredMember[]): string {
  const invite = html`<form class="inline" method="post">
    <input name="email" type="email" aria-label="Email" placeholder="name@example.com" required>
    <button class="button primary">Add teammate</button>
  </form>`;
  const rows = members.map(
    ({ user, kind, status }) => html`<li>
      ${avatar(user)}<span class="grow">${user}</span>
      ${status !== "active" && html`<span class="badge">${status}</span>`}
      <span class="badge">${kind === "end_user" ? "Guest" : "Teammate"}</span>
    </li>`,
  );
  return workspacePage(
    frame,
    "People",
    html`<header><h1>People</h1>${frame.mayInvite && invite}</header>
      <p class="muted">Teammates see what is shared with the whole workspace. Guests see only what is shared with them.</p>
      <ul class="rows panel">${rows}</ul>`,
  );
}

const plans = [
  { slug: "free", name: "Free", price: "$0", has: ["Folders and documents", "Sharing and guests", "Public links"] },
  { slug: "pro", name: "Pro", price: "$8", has: ["Everything in Free", "Export to Markdown"] },
];

export function planPage(frame: Frame, current: string | undefined): string {
  const cards = plans.map(({ slug, name, price, has }) => {
    const choose = frame.mayPay
      ? html`<button class="button primary" name="plan" value="${slug}">Switch to ${name}</button>`
      : html`<span class="muted">An owner can switch to it.</span>`;
    return html`<form class="panel plan" method="post">
      <h2>${name}</h2>
      <p><strong class="price">${price}</strong> a month</p>
      <ul class="grow">${has.map((feature) => html`<li>${feature}</li>`)}</ul>
      ${slug === current ? html`<span class="badge on">You are on ${name}</span>` : choose}
    </form>`;
  });
  return workspacePage(frame, "Plan", html`<header><h1>Plan</h1></header><div class="plans">${cards}</div>`);
}
