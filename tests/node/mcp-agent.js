// The official TypeScript SDK as an agent: node mcp-agent.js SERVER_URL REVISION
// It prints where to sign in, and reads the URL that the browser came back to. Then each line is a call, such as
// {"name": "echo", "arguments": {}, "cancelAfter": 3}, and it prints what came of it.
import { createInterface } from "node:readline";
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";
import { windowWith } from "./window.js";

const [server, revision] = process.argv.slice(2);
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const authProvider = windowWith({});
const options = revision >= "2026" ? { versionNegotiation: { mode: "auto" } } : { supportedProtocolVersions: [revision] };

const newTransport = () => new StreamableHTTPClientTransport(new URL(server), { authProvider });
const newClient = () => new Client({ name: "test", version: "1" }, options);

const first = newTransport();
await newClient().connect(first).catch((error) => {
  if (!(error instanceof UnauthorizedError || error.cause instanceof UnauthorizedError)) throw error;
});
await first.finishAuth(new URL((await lines.next()).value).searchParams);

const client = newClient();
await client.connect(newTransport());
console.log(client.getNegotiatedProtocolVersion());

for await (const line of lines) {
  const { cancelAfter, ...call } = JSON.parse(line);
  const cancel = new AbortController();
  let progress = 0;
  const onprogress = () => ++progress === cancelAfter && cancel.abort();
  const text = await client.callTool(call, { signal: cancel.signal, onprogress }).then(
    (result) => (result.isError ? "refused: " : "") + result.content[0].text,
    (error) => (cancel.signal.aborted ? "cancelled" : "failed: " + error.message),
  );
  console.log(JSON.stringify({ text, progress }));
}
await client.close();
