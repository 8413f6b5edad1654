import { Router } from "express";
import * as access from "../access.js";
import { type Item, needs, type Share, type Who } from "../access.js";
import { documentPage, publicPage } from "../pages/document.js";
import { documentsPage, folderPage, type Row } from "../pages/lists.js";
import { shareDialog } from "../pages/share.js";
import { type Folder, newId, type Store } from "../store.js";
import { emailIn, field, found, nameIn } from "../web.js";
import { frameFor, type InWorkspace, whoIs } from "./workspaces.js";

/** The item in a request's path. */
function itemOf({ params: { workspace, type, id } }: InWorkspace) {
  const name = `${type}/${id}` as Item;
  return { workspace: found(workspace), id: found(id), type, name, path: `/w/${workspace}/${name}` };
}

function shareIn(request: InWorkspace): Share {
  const role = field(request, "role");
  const everyone = field(request, "everyone");
  const group = field(request, "group");
  if (everyone === "members" || everyone === "public") return { everyone, role };
  return group ? { group, role } : { user: emailIn(request), role };
}

export function itemRoutes(store: Store): Router {
  const routes = Router();
  const item = "/w/:workspace/:type/:id";

  const foldersFor = async (who: Who) => store.folders(who.tenant, await access.readable(who, "folder"));

  async function rowsFor(who: Who, which: { folderId?: string; search?: string }): Promise<Row[]> {
    const documents = store.documents(who.tenant, { ...which, only: await access.readable(who, "doc") });
    return Promise.all(
      documents.map(async (one) => ({ ...one, mayEdit: await access.can(who, "drive.write", `doc/${one.id}`) })),
    );
  }

  /** The Share dialog, if the address asks for it. */
  async function dialogFor(request: InWorkspace, title: string, folders: Folder[]) {
    if (!("share" in request.query)) return undefined;
    const { name, path } = itemOf(request);
    return shareDialog({ title, path, folders, sharing: await access.sharingOf(whoIs(request), name) });
  }

  async function addFolder(request: InWorkspace, parent?: Folder): Promise<string> {
    const who = whoIs(request);
    const folder = { id: newId(), workspace: who.tenant, parentId: parent?.id ?? null, name: nameIn(request, "name") };
    await access.addItem(who, `folder/${folder.id}`, parent && `folder/${parent.id}`);
    store.addFolder(folder);
    return `/w/${who.tenant}/folder/${folder.id}`;
  }

  function folderIn(request: InWorkspace) {
    const { workspace, type, id } = itemOf(request);
    return found(type === "folder" ? store.folder(workspace, id) : undefined);
  }

  function documentIn(request: InWorkspace) {
    const { workspace, type, id } = itemOf(request);
    return found(type === "doc" ? store.document(workspace, id) : undefined);
  }

  routes.get("/w/:workspace", async (request: InWorkspace, response) => {
    const who = whoIs(request);
    const search = field(request, "search");
    const frame = found(await frameFor(who));
    const [folders, rows, mayCreate] = await Promise.all([
      foldersFor(who),
      rowsFor(who, { search }),
      access.can(who, "drive.create"),
    ]);
    response.send(documentsPage(frame, { folders, rows, search, mayCreate }));
  });

  routes.post("/w/:workspace/folders", needs("drive.create"), async (request: InWorkspace, response) => {
    response.redirect(303, await addFolder(request));
  });

  routes.get(item, needs("drive.read"), async (request: InWorkspace, response) => {
    const { type, name } = itemOf(request);
    const frame = request.user && (await frameFor(whoIs(request)));
    if (!frame) return response.send(publicPage(documentIn(request)));
    const who = whoIs(request);
    const [folders, write, share, remove] = await Promise.all([
      foldersFor(who),
      access.can(who, "drive.write", name),
      access.can(who, "ambit.resource.share", name),
      access.can(who, "drive.delete", name),
    ]);
    const may = { write, share, remove };
    if (type === "folder") {
      const folder = folderIn(request);
      const dialog = await dialogFor(request, folder.name, folders);
      const rows = await rowsFor(who, { folderId: folder.id });
      return response.send(folderPage(frame, { folder, folders, rows, may, dialog }));
    }
    const document = documentIn(request);
    const dialog = await dialogFor(request, document.title, folders);
    response.send(documentPage(frame, { document, folders, may, dialog }));
  });

  routes.post(`${item}/folders`, needs("drive.write"), async (request: InWorkspace, response) => {
    response.redirect(303, await addFolder(request, folderIn(request)));
  });

  routes.post(`${item}/documents`, needs("drive.write"), async (request: InWorkspace, response) => {
    const who = whoIs(request);
    const draft = { title: nameIn(request, "title"), body: "", editedBy: who.user };
    const document = { ...draft, id: newId(), workspace: who.tenant, folderId: folderIn(request).id };
    await access.addItem(who, `doc/${document.id}`, `folder/${document.folderId}`);
    store.addDocument(document);
    response.redirect(303, `/w/${who.tenant}/doc/${document.id}`);
  });

  routes.post(item, needs("drive.write"), (request: InWorkspace, response) => {
    const { workspace, id } = documentIn(request);
    const draft = { title: nameIn(request, "title"), body: field(request, "body"), editedBy: whoIs(request).user };
    store.editDocument(workspace, id, draft);
    response.redirect(303, request.path);
  });

  routes.post(`${item}/delete`, needs("drive.delete"), async (request: InWorkspace, response) => {
    const { workspace, id } = documentIn(request);
    store.deleteDocument(workspace, id);
    await access.removeItem(whoIs(request), `doc/${id}`);
    response.redirect(303, `/w/${workspace}`);
  });

  routes.get(`${item}/export`, needs("drive.export"), (request: InWorkspace, response) => {
    const { title, body } = documentIn(request);
    response.attachment(`${title}.md`).send(`# ${title}\n\n${body}\n`);
  });

  routes.post(`${item}/share`, needs("ambit.resource.share"), async (request: InWorkspace, response) => {
    const { name, path } = itemOf(request);
    await access.share(whoIs(request), name, shareIn(request));
    response.redirect(303, `${path}?share`);
  });

  routes.post(`${item}/unshare`, needs("ambit.resource.share"), async (request: InWorkspace, response) => {
    const { name, path } = itemOf(request);
    await access.unshare(whoIs(request), name, shareIn(request));
    response.redirect(303, `${path}?share`);
  });

  return routes;
}
