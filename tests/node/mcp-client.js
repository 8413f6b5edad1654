// The official TypeScript SDK as an MCP client: node mcp-client.js SERVER_URL [METADATA_DOCUMENT_URL]
// It prints where to sign in, reads the URL that the browser came back to, and then prints each window's tools.
import { text } from "node:stream/consumers";
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";
import { windowWith } from "./window.js";

const [server, clientMetadataUrl] = process.argv.slice(2);

const transportFor = (authProvider) => new StreamableHTTPClientTransport(new URL(server), { authProvider });

async function listTools(transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  const { tools } = await client.listTools();
  await client.close();
  return tools.map((tool) => tool.name).sort().join(" ");
}

// The server refuses the access token, so the SDK has to refresh.
function listToolsAfterExpiry(window) {
  window.saved.tokens.access_token = "expired";
  return listTools(transportFor(window));
}

const first = windowWith({}, clientMetadataUrl);
const transport = transportFor(first);
await listTools(transport).catch((error) => {
  if (!(error instanceof UnauthorizedError)) throw error;
});
await transport.finishAuth(new URL(await text(process.stdin)).searchParams);

const windows = [first, windowWith(structuredClone(first.saved), clientMetadataUrl)];
console.log(JSON.stringify({
  client: first.saved.client.client_id,
  connected: await listTools(transportFor(first)),
  together: await Promise.all(windows.map(listToolsAfterExpiry)),
  again: await Promise.all(windows.map(listToolsAfterExpiry)),
}));
