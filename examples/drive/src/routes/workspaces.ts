import { type Request, Router } from "express";
import * as access from "../access.js";
import { needs, type Who } from "../access.js";
import type { Frame } from "../pages/frame.js";
import { chooseWorkspacePage, newWorkspacePage } from "../pages/signin.js";
import { peoplePage, planPage } from "../pages/workspace.js";
import { newId, type Store } from "../store.js";
import { emailIn, field, found, nameIn, signedIn } from "../web.js";

export type InWorkspace = Request<Record<string, string>>;

export function whoIs(request: InWorkspace): Who {
  return { tenant: found(request.params.workspace), user: signedIn(request) };
}

/** What the sidebar shows, or undefined for someone who is not in the workspace. */
export async function frameFor(who: Who): Promise<Frame | undefined> {
  const [workspaces, isTeammate, mayInvite, mayPay] = await Promise.all([
    access.workspacesOf(who.user),
    access.can(who, "tenant.user.read"),
    access.can(who, "tenant.user.invite"),
    access.can(who, "tenant.billing.write"),
  ]);
  const current = workspaces.find(({ tenant }) => tenant === who.tenant);
  return current && { user: who.user, current, workspaces, isTeammate, mayInvite, mayPay };
}

/** Gives the new workspace's path. */
export async function startWorkspace(store: Store, user: string, name: string): Promise<string> {
  const words = name.toLowerCase().match(/[a-z\d]{1,12}/g) ?? [];
  const tenant = [...words.slice(0, 3), newId().slice(0, 6)].join("-");
  const folder = { id: newId(), workspace: tenant, parentId: null, name: "Team" };
  await access.createWorkspace({ tenant, user }, name, `folder/${folder.id}`);
  store.addFolder(folder);
  return `/w/${tenant}`;
}

export function workspaceRoutes(store: Store): Router {
  const routes = Router();

  routes.get("/", async (request, response) => {
    const [first] = await access.workspacesOf(signedIn(request));
    response.redirect(first ? `/w/${first.tenant}` : "/workspaces/new");
  });

  routes.get("/workspaces/new", (request, response) => {
    response.send(newWorkspacePage(signedIn(request)));
  });

  routes.post("/workspaces/new", async (request, response) => {
    response.redirect(303, await startWorkspace(store, signedIn(request), nameIn(request, "workspace")));
  });

  routes.get("/w/:workspace/people", needs("tenant.user.read"), async (request: InWorkspace, response) => {
    const who = whoIs(request);
    response.send(peoplePage(found(await frameFor(who)), await access.membersOf(who)));
  });

  routes.post("/w/:workspace/people", needs("tenant.user.invite"), async (request: InWorkspace, response) => {
    await access.invite(whoIs(request), emailIn(request));
    response.redirect(303, request.path);
  });

  routes.get("/w/:workspace/plan", needs("tenant.read"), async (request: InWorkspace, response) => {
    const who = whoIs(request);
    response.send(planPage(found(await frameFor(who)), await access.planOf(who.tenant)));
  });

  // A real product would take the payment here.
  routes.post("/w/:workspace/plan", needs("tenant.billing.write"), async (request: InWorkspace, response) => {
    await access.setPlan(whoIs(request).tenant, nameIn(request, "plan"));
    response.redirect(303, request.path);
  });

  routes.post("/w/:workspace/manage-access", needs("tenant.user.invite"), async (request: InWorkspace, response) => {
    response.redirect(303, await access.consoleLink(whoIs(request)));
  });

  // Ambit's --login-url: it sends here anyone whom it needs signed in.
  routes.get("/handoff", async (request, response) => {
    const user = signedIn(request);
    const [named, challenge] = [field(request, "tenant"), field(request, "challenge")];
    const workspaces = named ? [] : await access.workspacesOf(user); // an agent's consent names none
    if (workspaces.length > 1) return response.send(chooseWorkspacePage(workspaces, challenge));
    response.redirect(await access.consoleLink({ tenant: named || found(workspaces[0]).tenant, user }, challenge));
  });

  return routes;
}
