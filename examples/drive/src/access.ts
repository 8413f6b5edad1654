// All of Drive's authorization. A workspace is a tenant, and each folder and document is a resource.
import { Ambit, AmbitError, type Binding, column, expressGuard } from "@ambit/sdk";
import { drizzleWhere } from "@ambit/sdk/drizzle";
import type { Request } from "express";
import type { Action, Catalog, ResourceType } from "./catalog.js";
import { settings } from "./settings.js";
import { documents, folders } from "./store.js";
import { Refused } from "./web.js";

const ambit = new Ambit<Catalog>(settings.ambit);

/** A person in a workspace. */
export type Who = { tenant: string; user: string };
export type Item = `${ResourceType}/${string}`;
export type Share = Pick<Binding, "user" | "group" | "everyone"> & { role: string };

/** Guards a route by the workspace and the item in its path. Someone who is not signed in may have a public link. */
export const { require: needs } = expressGuard(
  ambit,
  ({ params: { workspace, type, id }, user }: Request<Record<string, string>>) => ({
    tenant: workspace,
    resource: type && `${type}/${id}`,
    ...(user ? { user } : { anonymous: true }),
  }),
  (refusal) => Promise.reject(new Refused(refusal.status, refusal.detail, refusal.upgrade_to)),
);

/** A page asks all its questions at once, and they go to Ambit as one request. */
export const can = (who: Who, action: Action, resource?: Item) => ambit.can({ ...who, action, resource });

// Workspaces

export async function workspacesOf(user: string) {
  const memberships = await ambit.listUserTenants(user).all();
  return memberships.filter(({ status }) => status === "active");
}

/** One transaction makes the workspace, its owner and a first folder, which every member may edit. */
export async function createWorkspace({ tenant, user }: Who, name: string, firstFolder: Item) {
  const bindings = [
    { user, role: "drive.owner" },
    { everyone: "members", role: "drive.editor" },
  ];
  const changes = [{ method: "POST" as const, path: "/resources", body: { name: firstFolder, bindings } }];
  await ambit.createTenant({ slug: tenant, name, owner: user, plan: "free", changes });
}

export const planOf = async (tenant: string) => (await ambit.getTenant(tenant)).plan;

/** A plan is Drive's word: nobody in the workspace could set it. */
export const setPlan = (tenant: string, plan: string) => ambit.updateTenant(tenant, { plan });

export const membersOf = ({ tenant, user }: Who) => ambit.as(user).listMembers(tenant).all();

export async function invite({ tenant, user }: Who, newcomer: string) {
  const isGuest = await isMember(tenant, newcomer);
  await ambit.as(user).makeChanges(tenant, {
    changes: [
      isGuest
        ? { method: "PATCH", path: `/members/${encodeURIComponent(newcomer)}`, body: { kind: "member" } }
        : { method: "POST", path: "/members", body: { user: newcomer } },
      { method: "POST", path: "/bindings", body: { user: newcomer, role: "tenant_member" } },
    ],
  });
}

async function isMember(tenant: string, user: string) {
  const memberships = await ambit.listUserTenants(user).all();
  return memberships.some((membership) => membership.tenant === tenant);
}

/** A link that signs someone in to the console, or with a challenge lets them go on where Ambit stopped them. */
export async function consoleLink({ tenant, user }: Who, challenge?: string) {
  const link = await ambit.createPortalLink(tenant, { user, challenge, return_url: `${settings.url}/w/${tenant}` });
  return link.url;
}

// Folders and documents

export async function addItem({ tenant, user }: Who, name: Item, parent?: Item) {
  await ambit.createResource(tenant, { name, parent, bindings: [{ user, role: "drive.owner" }] });
}

export const removeItem = ({ tenant, user }: Who, name: Item) => ambit.as(user).deleteResource(tenant, name);

const columns = {
  folder: { id: column.text(folders.id), parent: column.text(folders.parentId).withPrefix("folder/") },
  doc: { id: column.text(documents.id), parent: column.text(documents.folderId).withPrefix("folder/") },
};

/** A WHERE clause for Drive's own table, true of exactly the rows that this person may open. */
export async function readable(who: Who, type: ResourceType) {
  const filter = await ambit.filter({ ...who, action: "drive.read", type });
  return drizzleWhere(filter, { dialect: "sqlite", columns: { ...columns[type], project: column.absent() } });
}

// The Share dialog. Each call is made as the person, so Ambit holds it to what they may do.

export const sharingOf = ({ tenant, user }: Who, item: Item) => ambit.as(user).getResourceAccess(tenant, item);

export async function share({ tenant, user }: Who, resource: Item, given: Share) {
  if (given.user && !(await isMember(tenant, given.user))) {
    await ambit.createMember(tenant, { user: given.user, kind: "end_user" }); // a guest sees only what is shared
  }
  await ambit.as(user).setRole(tenant, { ...given, resource });
}

export async function unshare({ tenant, user }: Who, resource: Item, given: Share) {
  await ambit.as(user).revoke(tenant, { ...given, resource });
}

/** Ambit's refusals are written for people, so a page can show them. */
export const asRefusal = (error: unknown) =>
  error instanceof AmbitError ? new Refused(error.status, error.message) : error;
