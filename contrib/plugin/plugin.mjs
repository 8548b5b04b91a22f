// A plugin that uses every hook. Copy it beside your config, and name it there:
//
//   [policy]
//   plugin = "plugin.mjs"
//   maps = [{ loader = "drop-ins" }]
//
// It reads files in its own folder. Put your own database or service in their place.
import { scrypt, timingSafeEqual } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { promisify } from "node:util";

const here = (path) => new URL(path, import.meta.url);

// A file that cannot be read throws, which makes the answer unavailable. To catch that and go on would lift a Deny.
const readJson = async (path) => JSON.parse(await readFile(here(path), "utf8"));

/** @type {import("mailrights/plugin").PluginDefinition} */
export default {
  // holds.json lists the paths that are under legal hold: ["user/bob", "Projects/Merger"]
  async getAclDefinition(resource) {
    if (!resource.startsWith("mailbox/*/")) return undefined;
    const holds = await readJson("holds.json");
    if (!holds.includes(resource.slice("mailbox/*/".length))) return undefined;
    return [
      {
        criteria: { Identity: { Any: {} } },
        privileges: ["delete-message", "expunge", "delete-mailbox"],
        access: "Deny",
        origin: "legal hold",
      },
    ];
  },

  // guests.json lists visitors: [{ "name": "gus", "salt": "…", "scrypt": "32 bytes in hex" }]
  async validateCredentials(user, password) {
    const guest = (await readJson("guests.json")).find(({ name }) => name === user);
    if (!guest) return undefined;
    const hash = await promisify(scrypt)(password, guest.salt, 32);
    if (!timingSafeEqual(hash, Buffer.from(guest.scrypt, "hex"))) return false;
    return { identities: [{ identity: guest.name, context: "guest" }], groups: ["guests"] };
  },

  predicates: {
    // For a rule with `identity.Predicate = "weekend"`.
    weekend: () => [0, 6].includes(new Date().getDay()),
  },

  loaders: {
    // Joins policy.d/*.toml in the order of their names, so that several files can add rules to one resource.
    async "drop-ins"() {
      const names = (await readdir(here("policy.d/"))).filter((name) => name.endsWith(".toml")).sort();
      const texts = await Promise.all(
        names.map((name) => readFile(here(`policy.d/${encodeURIComponent(name)}`), "utf8")),
      );
      return texts.join("\n");
    },
  },
};
