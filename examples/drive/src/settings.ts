// What the run script tells the server.
function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set: start Drive with examples/drive/run`);
  return value;
}

export const settings = {
  url: setting("DRIVE_URL"),
  database: setting("DRIVE_DB"),
  ambit: { url: setting("AMBIT_URL"), key: setting("AMBIT_KEY") },
};
