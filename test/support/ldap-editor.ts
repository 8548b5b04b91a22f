import { Attribute, Change, Client } from "ldapts";

/** Changes a directory as its admin. An entry is { dn, attribute: value or values }. */
export function editorOf(options, adminDn, password) {
  async function asAdmin(work) {
    const client = new Client(options);
    try {
      await client.bind(adminDn, password);
      return await work(client);
    } finally {
      await client.unbind();
    }
  }
  const attributesOf = (entry) =>
    Object.entries(entry)
      .map(([type, values]) => new Attribute({ type, values: [values].flat() }))
      .filter(({ values }) => values.length > 0);
  return {
    add: (...entries) =>
      asAdmin(async (client) => {
        for (const { dn, ...entry } of entries) await client.add(dn, attributesOf(entry));
      }),
    /** `operation` is add, delete or replace. */
    change: (dn, operation, type, ...values) =>
      asAdmin((client) => client.modify(dn, new Change({ operation, modification: new Attribute({ type, values }) }))),
    rename: (dn, to) => asAdmin((client) => client.modifyDN(dn, to)),
    remove: (dn) => asAdmin((client) => client.del(dn)),
  };
}
