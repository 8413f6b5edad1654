import { type Request, type Response, Router } from "express";
import { type Accounts, sessionLife } from "../accounts.js";
import { loginPage, signUpPage } from "../pages/signin.js";
import { settings } from "../settings.js";
import type { Store } from "../store.js";
import { emailIn, field, nameIn } from "../web.js";
import { startWorkspace } from "./workspaces.js";

const sessionOf = (request: Request) => request.get("Cookie")?.match(/(?:^|; )drive_session=(\w+)/)?.[1] ?? "";

/** Where to go after signing in, which is never another site. */
function nextOf(request: Request): string {
  const next = URL.parse(field(request, "next") || "/", settings.url);
  return next?.origin === settings.url ? next.href : "/";
}

export function signInRoutes(accounts: Accounts, store: Store): Router {
  const routes = Router();

  function signIn(response: Response, email: string) {
    const secret = accounts.startSession(email);
    response.cookie("drive_session", secret, { httpOnly: true, sameSite: "lax", maxAge: sessionLife });
  }

  routes.use((request, _, next) => {
    request.user = accounts.userOf(sessionOf(request));
    next();
  });

  routes.get("/login", (request, response) => {
    response.send(loginPage(field(request, "next")));
  });

  routes.post("/login", (request, response) => {
    const email = emailIn(request);
    if (!accounts.passwordIsRight(email, field(request, "password"))) {
      return response.status(400).send(loginPage(field(request, "next"), "The address or the password is wrong."));
    }
    signIn(response, email);
    response.redirect(303, nextOf(request));
  });

  routes.get("/signup", (_, response) => {
    response.send(signUpPage());
  });

  routes.post("/signup", async (request, response) => {
    const email = emailIn(request);
    const password = field(request, "password");
    const workspace = nameIn(request, "workspace");
    if (password.length < 8) return response.status(400).send(signUpPage("Use a password of 8 characters or more."));
    if (!accounts.add(email, password)) return response.status(409).send(signUpPage("That address has an account."));
    signIn(response, email);
    response.redirect(303, await startWorkspace(store, email, workspace));
  });

  routes.post("/logout", (request, response) => {
    accounts.endSession(sessionOf(request));
    response.clearCookie("drive_session").redirect(303, "/login");
  });

  return routes;
}
