// This program is compiled outside the checkout, with the packed SDK and a catalog.ts from ambit gen.
import { Ambit } from "@ambit/sdk";
import type { Catalog } from "./catalog.js";

const [url = "", key = ""] = process.argv.slice(2);
const ambit = new Ambit<Catalog>({ url, key });
for (const user of ["alice@example.com", "vic@example.com"]) {
  console.log(user, await ambit.can({ tenant: "acme", user, action: "audit_log.read" }));
}
