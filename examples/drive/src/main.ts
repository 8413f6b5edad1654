import { fileURLToPath } from "node:url";
import express, { type ErrorRequestHandler } from "express";
import { asRefusal } from "./access.js";
import { Accounts } from "./accounts.js";
import { refusalPage } from "./pages/frame.js";
import { itemRoutes } from "./routes/items.js";
import { signInRoutes } from "./routes/signin.js";
import { workspaceRoutes } from "./routes/workspaces.js";
import { settings } from "./settings.js";
import { openDatabase, Store } from "./store.js";
import { Refused } from "./web.js";

const database = openDatabase(settings.database);
const store = new Store(database);

const showRefusal: ErrorRequestHandler = (thrown, request, response, next) => {
  const error = asRefusal(thrown);
  if (!(error instanceof Refused)) return next(error);
  if (error.status === 401 && !request.user) {
    const back = request.method === "GET" ? request.originalUrl : "/";
    return response.redirect(303, `/login?${new URLSearchParams({ next: back })}`);
  }
  response.status(error.status).send(refusalPage(error, request.path.match(/^\/w\/[\w-]+/)?.[0]));
};

const app = express();
app.use(express.static(fileURLToPath(new URL("../public", import.meta.url))));
app.use(express.urlencoded({ limit: "1mb" }), (request, response, next) => {
  response.set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'");
  if (request.method === "POST" && request.get("Origin") !== settings.url) {
    throw new Refused(403, `Send Drive's forms from ${settings.url}.`);
  }
  next();
});
app.use(signInRoutes(new Accounts(database), store), workspaceRoutes(store), itemRoutes(store));
app.use(() => {
  throw new Refused(404, "There is nothing at this address.");
});
app.use(showRefusal);

const { hostname, port } = new URL(settings.url);
app.listen(Number(port), hostname, (error) => {
  if (error) throw error;
  console.log(`Drive is at ${settings.url}`);
});
