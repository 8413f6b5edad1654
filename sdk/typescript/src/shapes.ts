/** The names that an application uses. `ambit gen typescript` writes one in which a misspelt name does not compile. */
export interface Catalog {
  action: string;
  role: string;
  type: string;
}

/** T, with the fields K required. */
export type With<T, K extends keyof T> = T & Required<Pick<T, K>>;

/** The fields K of T. One that is left out stays as it is, and a null clears one. */
export type Patch<T, K extends keyof T> = { [Field in K]?: T[Field] | null };
