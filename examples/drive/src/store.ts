// Folders and documents, in SQLite. This module knows nothing of who may see them, so any program can import it.
import { randomUUID } from "node:crypto";
import Database from "better-sqlite3";
import { and, desc, eq, type SQL, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

export const folders = sqliteTable("folders", {
  id: text().primaryKey(),
  workspace: text().notNull(),
  parentId: text("parent_id"),
  name: text().notNull(),
});

export const documents = sqliteTable("documents", {
  id: text().primaryKey(),
  workspace: text().notNull(),
  folderId: text("folder_id").notNull(),
  title: text().notNull(),
  body: text().notNull(),
  editedBy: text("edited_by").notNull(),
  editedAt: integer("edited_at", { mode: "timestamp_ms" }).notNull(),
});

export type Folder = typeof folders.$inferSelect;
export type Document = typeof documents.$inferSelect;
export type Draft = Pick<Document, "title" | "body" | "editedBy">;

const schema = `
  CREATE TABLE IF NOT EXISTS folders (
    id TEXT PRIMARY KEY, workspace TEXT NOT NULL, parent_id TEXT REFERENCES folders, name TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS documents (
    id TEXT PRIMARY KEY, workspace TEXT NOT NULL, folder_id TEXT NOT NULL REFERENCES folders,
    title TEXT NOT NULL, body TEXT NOT NULL, edited_by TEXT NOT NULL, edited_at INTEGER NOT NULL);
  CREATE INDEX IF NOT EXISTS folders_by_workspace ON folders (workspace);
  CREATE INDEX IF NOT EXISTS documents_by_folder ON documents (workspace, folder_id);
`;

export const newId = (): string => randomUUID().replaceAll("-", "");

/** Several programs may have one file open at once. */
export function openDatabase(path: string): Database.Database {
  const database = new Database(path);
  database.pragma("journal_mode = WAL");
  return database;
}

export class Store {
  readonly #db;

  constructor(database: Database.Database) {
    this.#db = drizzle(database.exec(schema));
  }

  /** A workspace's folders by name, perhaps only those of which a condition is true. */
  folders(workspace: string, only?: SQL): Folder[] {
    const where = and(eq(folders.workspace, workspace), only);
    return this.#db.select().from(folders).where(where).orderBy(folders.name).all();
  }

  folder(workspace: string, id: string): Folder | undefined {
    return this.folders(workspace, eq(folders.id, id))[0];
  }

  addFolder(folder: Folder): void {
    this.#db.insert(folders).values(folder).run();
  }

  /** A workspace's documents, newest first. */
  documents(workspace: string, { folderId, search, only }: { folderId?: string; search?: string; only?: SQL } = {}) {
    const where = and(
      eq(documents.workspace, workspace),
      folderId ? eq(documents.folderId, folderId) : undefined,
      search ? sql`instr(lower(${documents.title}), lower(${search})) > 0` : undefined,
      only,
    );
    return this.#db.select().from(documents).where(where).orderBy(desc(documents.editedAt)).all();
  }

  document(workspace: string, id: string): Document | undefined {
    return this.documents(workspace, { only: eq(documents.id, id) })[0];
  }

  addDocument(document: Omit<Document, "editedAt">): void {
    this.#db
      .insert(documents)
      .values({ ...document, editedAt: new Date() })
      .run();
  }

  editDocument(workspace: string, id: string, draft: Draft): void {
    this.#db
      .update(documents)
      .set({ ...draft, editedAt: new Date() })
      .where(oneDocument(workspace, id))
      .run();
  }

  deleteDocument(workspace: string, id: string): void {
    this.#db.delete(documents).where(oneDocument(workspace, id)).run();
  }
}

function oneDocument(workspace: string, id: string): SQL | undefined {
  return and(eq(documents.workspace, workspace), eq(documents.id, id));
}
