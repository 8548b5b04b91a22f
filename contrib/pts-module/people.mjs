// A pts module over a JSON file that another system exports: { "alice": { "groups": ["staff"] }, ... }
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";

/** @type {import("mailrights/mechanism").PtsModuleFactory} */
export default function peopleModule({ options, folder }) {
  if (typeof options.file !== "string") throw new Error('set file = "people.json" under [pts.options].');
  const file = resolve(folder, options.file);

  // Nothing is caught: a file that cannot be read must be a failure, never "in no group".
  async function readPeople({ signal, trace }) {
    trace(`Reading ${file}`);
    const text = new TextDecoder("utf-8", { fatal: true }).decode(await readFile(file, { signal }));
    return new Map(Object.entries(JSON.parse(text)).map(([name, person]) => [name.toLowerCase(), person]));
  }

  async function members(group, lookUp) {
    const people = [...(await readPeople(lookUp))];
    const users = people.filter(([, person]) => person.groups.includes(group)).map(([name]) => name);
    return users.length > 0 ? { users, groups: [] } : undefined;
  }

  return {
    managedIn: file,
    async user(name, lookUp) {
      const person = (await readPeople(lookUp)).get(name.toLowerCase());
      return person && { name, groups: person.groups, attributes: person.attributes };
    },
    group: async (name, lookUp) => (await members(name, lookUp)) && name,
    members,
  };
}
