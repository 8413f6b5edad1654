import { createRemoteJWKSet, errors, type JWTPayload, jwtVerify } from "jose";
import { unavailable } from "./error.js";

export interface TokenSettings {
  /** Ambit's base URL and "/tenants/TENANT". */
  issuer: string;
  /** This server's URL, as Ambit has it. */
  url: string;
  /**
   * An application key that decides. With it each token is checked with Ambit, so that a revocation shows at once.
   * Without it a token stands until it expires.
   */
  introspectionKey?: string;
}

/** A verified access token. */
export interface Token {
  /** The id of the user or the service account. */
  subject: string;
  name: string;
  serviceAccount: boolean;
  tenant: string;
  client: string;
  scopes: string[];
  expires: Date;
}

interface Claims extends JWTPayload {
  sub: string;
  exp: number;
  username: string;
  actor_type: string;
  tenant: string;
  client_id: string;
  scope?: string;
}

const timeout = 10_000;

/** The faults that are the token's own. Any other means that the keys could not be had. */
const tokenFaults = [
  errors.JOSEAlgNotAllowed,
  errors.JOSENotSupported,
  errors.JWKSMultipleMatchingKeys,
  errors.JWKSNoMatchingKey,
  errors.JWSInvalid,
  errors.JWSSignatureVerificationFailed,
  errors.JWTClaimValidationFailed,
  errors.JWTExpired,
  errors.JWTInvalid,
];

/** Verifies the access tokens that one tenant issues for one server. Make one, and share it. */
export class TokenVerifier {
  readonly #settings: TokenSettings;
  readonly #keys: ReturnType<typeof createRemoteJWKSet>;

  constructor(settings: TokenSettings) {
    this.#settings = { ...settings, url: canonical(settings.url) };
    this.#keys = createRemoteJWKSet(new URL(`${settings.issuer}/oauth/jwks`), {
      cacheMaxAge: 5 * 60_000,
      cooldownDuration: 1000,
      timeoutDuration: timeout,
    });
  }

  /** Gives undefined for a token that is bad, expired or for another server. It throws only if it cannot tell. */
  async verify(token: string): Promise<Token | undefined> {
    let claims: Claims | undefined;
    try {
      claims = await this.#read(token);
      if (claims && this.#settings.introspectionKey) claims = await this.#introspect(token);
    } catch (cause) {
      if (tokenFaults.some((fault) => cause instanceof fault)) return undefined;
      throw unavailable("the token cannot be checked now", cause);
    }
    return (
      claims && {
        subject: claims.sub,
        name: claims.username,
        serviceAccount: claims.actor_type === "service_account",
        tenant: claims.tenant,
        client: claims.client_id,
        scopes: claims.scope?.split(" ").filter(Boolean) ?? [],
        expires: new Date(claims.exp * 1000),
      }
    );
  }

  async #read(token: string): Promise<Claims | undefined> {
    const { payload } = await jwtVerify<Claims>(token, this.#keys, {
      algorithms: ["RS256"],
      typ: "at+jwt",
      issuer: this.#settings.issuer,
      requiredClaims: ["exp", "sub", "aud"],
    });
    const forUs = [payload.aud ?? []].flat().some((audience) => canonical(audience) === this.#settings.url);
    return forUs ? payload : undefined;
  }

  /** Gives the claims as they stand now, when the scopes may be fewer. */
  async #introspect(token: string): Promise<Claims | undefined> {
    const response = await fetch(`${this.#settings.issuer}/oauth/introspect`, {
      method: "POST",
      headers: { Authorization: `Bearer ${this.#settings.introspectionKey}` },
      body: new URLSearchParams({ token }),
      signal: AbortSignal.timeout(timeout),
    });
    if (!response.ok) throw new Error(`introspection answered ${response.status}`);
    const answer = (await response.json()) as Claims & { active: boolean };
    return answer.active === true ? answer : undefined;
  }
}

function canonical(url: string): string {
  const { origin, pathname, search } = new URL(url);
  return origin + pathname.replace(/\/$/, "") + search;
}
