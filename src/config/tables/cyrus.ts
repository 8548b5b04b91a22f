import * as z from "zod";

const prefix = z.string().regex(/^[^/\p{Cc}]+$/u, "write one level of a name, without a separator");
const letters = z.string().regex(/^[lrswipkxtecdan0-9]*$/, "use only the letters lrswipkxtecdan and digits");

/** Cyrus's naming and ACL options, under Cyrus's names and with its defaults. */
export const cyrusOptions = {
  admins: z.array(z.string()).default([]),
  proxyservers: z.array(z.string()).default([]),
  allowanonymouslogin: z.boolean().default(false),
  allowplaintext: z.boolean().default(false),
  defaultacl: z
    .string()
    .regex(/^\s*(\S+\s+[lrswipkxtecdan0-9]+(\s+|$))*$/, 'write identifiers and rights in turn, such as "anyone lrs"')
    .default("anyone lrs"),
  implicit_owner_rights: letters.default("lkxan"),
  deleteright: letters.length(1, 'write one letter, usually "c" or "d"').default("c"),
  anyoneuseracl: z.boolean().default(true),
  acl_admin_implies_write: z.boolean().default(false),
  altnamespace: z.boolean().default(true),
  unixhierarchysep: z.boolean().default(true),
  userprefix: prefix.default("Other Users"),
  sharedprefix: prefix.default("Shared Folders"),
  altprefix: prefix.default("Alt Folders"),
  virtdomains: z
    .union([z.enum(["off", "userid", "on"]), z.boolean()], { error: 'write "off" or "userid"' })
    .transform((mode) => mode !== "off" && mode !== false)
    .default(false),
  defaultdomain: z
    .string()
    .regex(/^[\w-]+(\.[\w-]+)*$/, 'write a domain, such as "example.org"')
    .toLowerCase()
    .default("internal"),
  crossdomains: z.boolean().default(false),
  crossdomains_onlyother: z.boolean().default(false),
  username_tolower: z.boolean().default(true),
  postuser: z.string().default(""),
};
