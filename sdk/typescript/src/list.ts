/** Part of a list. Give `next_cursor` as the option `cursor` for the next part; it is absent on the last. */
export interface Page<T> {
  items: T[];
  next_cursor?: string;
  /** For a feed, which goes on growing: give it as the option `cursor` later, for what has happened since. */
  cursor?: string;
}

/** A list that has not been fetched yet. `for await` goes through it, and fetches each page when it gets there. */
export class List<T> implements AsyncIterable<T> {
  readonly #fetchPage: (cursor?: string) => Promise<Page<T>>;

  constructor(fetchPage: (cursor?: string) => Promise<Page<T>>) {
    this.#fetchPage = fetchPage;
  }

  /** Fetches one page: the first, or the one after a cursor. */
  page(cursor?: string | null): Promise<Page<T>> {
    return this.#fetchPage(cursor ?? undefined);
  }

  /** Fetches every page. */
  async all(): Promise<T[]> {
    const items: T[] = [];
    for await (const item of this) items.push(item);
    return items;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    let cursor: string | undefined;
    for (;;) {
      const page = await this.#fetchPage(cursor);
      yield* page.items;
      if (!page.next_cursor) return;
      cursor = page.next_cursor;
    }
  }
}
