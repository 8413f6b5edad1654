// An OIDC provider for the tests: node provider.js PORT REDIRECT_URI…
// POST /next says who signs in next: {claims, userinfo, amr, corrupt}.
import { json } from "node:stream/consumers";
import Provider from "oidc-provider";

const [port, ...redirect_uris] = process.argv.slice(2);
let next = {};

const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "ambit", client_secret: "provider-secret", redirect_uris }],
  claims: {
    openid: ["sub", "amr"],
    email: ["email", "email_verified"],
    profile: ["name", "oid", "groups", "realm_access", "https://example.com/groups", "hasgroups", "_claim_names"],
  },
  conformIdTokenClaims: false,
  pkce: { required: () => true },
  features: { devInteractions: { enabled: false } },
  findAccount: (_, accountId) => ({
    accountId,
    claims: (use) => ({ ...next.claims, ...(use === "userinfo" && next.userinfo), sub: accountId }),
  }),
});

provider.use(async (ctx, proceed) => {
  if (ctx.path === "/next") {
    next = await json(ctx.req);
    ctx.status = 204;
  } else if (ctx.path.startsWith("/interaction/")) {
    const accountId = next.claims.sub;
    const grant = new provider.Grant({ accountId, clientId: "ambit" });
    grant.addOIDCScope("openid email profile");
    const result = { login: { accountId, amr: next.amr }, consent: { grantId: await grant.save() } };
    ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, result));
  } else {
    await proceed();
    if (next.corrupt && ctx.body?.id_token) {
      ctx.body.id_token = ctx.body.id_token.slice(0, -8) + "AAAAAAAA";
    }
  }
});

provider.listen(port, "127.0.0.1");
