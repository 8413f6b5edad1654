// Drive's own sign-in: passwords and sessions. Ambit knows these people only by their address.
import { createHash, randomBytes, scryptSync, timingSafeEqual } from "node:crypto";
import type Database from "better-sqlite3";

export const sessionLife = 7 * 24 * 60 * 60 * 1000;

const schema = `
  CREATE TABLE IF NOT EXISTS accounts (email TEXT PRIMARY KEY, salt BLOB NOT NULL, hash BLOB NOT NULL);
  CREATE TABLE IF NOT EXISTS sessions (hash TEXT PRIMARY KEY, email TEXT NOT NULL, expires_at INTEGER NOT NULL);
`;

const hashOf = (secret: string) => createHash("sha256").update(secret).digest("hex");

export class Accounts {
  readonly #db: Database.Database;

  constructor(database: Database.Database) {
    this.#db = database.exec(schema);
  }

  /** Says whether the address was free. */
  add(email: string, password: string): boolean {
    const salt = randomBytes(16);
    const insert = this.#db.prepare("INSERT OR IGNORE INTO accounts VALUES (?, ?, ?)");
    return insert.run(email, salt, scryptSync(password, salt, 32)).changes === 1;
  }

  passwordIsRight(email: string, password: string): boolean {
    const select = this.#db.prepare<[string], { salt: Buffer; hash: Buffer }>("SELECT * FROM accounts WHERE email = ?");
    const account = select.get(email);
    const given = scryptSync(password, account?.salt ?? "no account", 32);
    return account !== undefined && timingSafeEqual(given, account.hash);
  }

  /** Gives the secret for the session's cookie. */
  startSession(email: string): string {
    const secret = randomBytes(32).toString("hex");
    this.#db.prepare("INSERT INTO sessions VALUES (?, ?, ?)").run(hashOf(secret), email, Date.now() + sessionLife);
    return secret;
  }

  userOf(secret: string): string | undefined {
    const select = this.#db.prepare<[string, number], string>(
      "SELECT email FROM sessions WHERE hash = ? AND expires_at > ?",
    );
    return select.pluck().get(hashOf(secret), Date.now());
  }

  endSession(secret: string): void {
    this.#db.prepare("DELETE FROM sessions WHERE hash = ?").run(hashOf(secret));
  }
}
