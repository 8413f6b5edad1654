// Drive's MCP server. It holds no authorization code: `ambit gateway` runs it once for each agent, says whose that
// is, and lets through only the calls that access.yaml maps and Ambit allows.
import { McpServer, ResourceTemplate } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";
import { type Document, openDatabase, Store } from "./store.js";

const { DRIVE_DB: database, AMBIT_TENANT: workspace = "", AMBIT_USER: user = "" } = process.env;
if (!database) throw new Error("DRIVE_DB is not set: start Drive with examples/drive/run");
const store = new Store(openDatabase(database));

function documentWith(id: string): Document {
  const document = store.document(workspace, id);
  if (!document) throw new Error("There is no such document.");
  return document;
}

const textOf = ({ title, body }: Document) => `# ${title}\n\n${body}`;
const answer = (text: string) => ({ content: [{ type: "text" as const, text }] });
const byId = z.object({ id: z.string().describe("The last part of the document's address") });

serveStdio(() => {
  const server = new McpServer({ name: "drive", version: "1" });

  server.registerTool(
    "read_doc",
    { description: "Read a document", inputSchema: byId, annotations: { readOnlyHint: true } },
    ({ id }) => answer(textOf(documentWith(id))),
  );

  server.registerTool(
    "edit_doc",
    { description: "Replace a document's text", inputSchema: byId.extend({ body: z.string() }) },
    ({ id, body }) => {
      store.editDocument(workspace, id, { title: documentWith(id).title, body, editedBy: user });
      return answer("Saved.");
    },
  );

  server.registerTool(
    "delete_doc",
    { description: "Delete a document", inputSchema: byId, annotations: { destructiveHint: true } },
    ({ id }) => {
      store.deleteDocument(workspace, documentWith(id).id);
      return answer("Deleted.");
    },
  );

  // This lists the whole workspace, and the gateway takes out what the person may not open.
  const list = () => ({
    resources: store.documents(workspace).map(({ id, title }) => ({ uri: `drive://docs/${id}`, name: title })),
  });
  server.registerResource("document", new ResourceTemplate("drive://docs/{id}", { list }), {}, (uri, { id }) => ({
    contents: [{ uri: uri.href, text: textOf(documentWith(String(id))) }],
  }));

  return server;
});
