import * as z from "zod";
import { parsed } from "../config/fields.js";
import { checkAgainst, parseToml, placeInToml } from "../config/toml.js";
import { parseAddress } from "../engine/address.js";
import { readTextFile } from "../runtime/text-file.js";

const words = z.array(z.string().min(1, "this is empty"));

const expectation = z
  .strictObject({
    user: z.string(),
    ip: parsed((text) => parseAddress(text).toString()).optional(),
    groups: words.optional(),
    attributes: z
      .record(
        z.string(),
        z.preprocess((value) => (typeof value === "string" ? [value] : value), words),
      )
      .optional(),
    trusted: z.boolean().optional(),
    mailbox: z.string().optional(),
    acl: z.record(z.string(), z.string()).optional(),
    resource: z.string().optional(),
    allow: words.default([]),
    deny: words.default([]),
  })
  .refine(
    ({ mailbox, resource }) => (mailbox === undefined) !== (resource === undefined),
    "give mailbox or resource, and not both",
  )
  .refine(({ mailbox, acl }) => !acl || mailbox !== undefined, "acl goes with mailbox")
  .refine(({ allow, deny }) => allow.length + deny.length > 0, "list a privilege in allow or deny");

const NO_TESTS = "start each test with [[test]]";
const table = z.strictObject({ test: z.array(expectation, { error: NO_TESTS }).min(1, NO_TESTS) });

/** One row of a site's table of expected decisions. */
export type Expectation = z.output<typeof expectation> & {
  /** `file:line`. It reads the whole file, so call it for faults only. */
  readonly place: () => string;
};

export function readExpectations(file: string): Expectation[] {
  const text = readTextFile(file);
  const { test } = checkAgainst(table, parseToml(text, file), (path) => placeInToml(text, file, path));
  return test.map((each, index) => ({ ...each, place: () => placeInToml(text, file, ["test", index]) }));
}
