import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { makeFolder, removeFolder } from "../support/processes.js";

const CLEAN = 'admins = ["admin"]\nuserprefix = "Übrige"\n\n[imap]\nlisten = "[::1]:1143"\nidle_timeout = "1h30m"\n';

function load(content) {
  const dir = makeFolder({ "mailrights.toml": content });
  onTestFinished(() => removeFolder(dir));
  return { dir, config: loadConfig(join(dir, "mailrights.toml")) };
}

test.each([
  ["as it is", CLEAN],
  ["with a BOM", `\uFEFF${CLEAN}`],
  ["with CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["in UTF-16", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
  ["in big-endian UTF-16 without a mark", Buffer.from(CLEAN, "utf16le").swap16()],
])("a config saved %s is read", (_, content) => {
  const { dir, config } = load(content);
  expect(config).toMatchObject({
    admins: ["admin"],
    userprefix: "Übrige",
    defaultacl: "anyone lrs",
    data_dir: join(dir, "data"),
    imap: { listen: { host: "::1", port: 1143 }, idle_timeout: 5_400_000 },
  });
});

test.each([
  ['admins = []\nadmin = ["x"]', ':2: unknown key "admin". Did you mean "admins"?'],
  ['\n[imap]\nLISTEN = "x:1"', ':3: unknown key "imap.LISTEN". Did you mean "listen"?'],
  ["\n\n[imapp]", ':3: unknown key "imapp". Did you mean "imap"?'],
  ['[imap]\nlisten = "x:1"\nadmins = []', ':3: unknown key "imap.admins". Move it above the first [table].'],
  ['admins = "admin"', ':1: admins: expected a list, such as ["a", "b"]'],
  ['allowplaintext = "yes"', ":1: allowplaintext: expected true or false"],
  ['auth_mech = "ldap"', ":1: auth_mech: write one of"],
  ['defaultacl = "anyone"', ":1: defaultacl: write identifiers and rights in turn"],
  ['[imap]\nlisten = "1143"', ":2: imap.listen: write an address and a port"],
  ['[imap]\nlisten = "x:1"\nidle_timeout = 30', ":3: imap.idle_timeout: write a duration with its unit"],
  ['[tls]\ncert_file = "c"', ":1: tls.key_file: this key is required"],
  ["auth_mech = unix", ":1: this is not valid TOML"],
  [Buffer.from('\nuserprefix = "Übrige"', "latin1"), ":2: this is not UTF-8 text"],
])("%j is refused with its line and the mend", (content, message) => {
  expect(() => load(content)).toThrow(`mailrights.toml${message}`);
});

test("a syntax error does not quote a line that may hold a secret", () => {
  expect(() => load('ldap_password = "hunter2\n')).toThrow(/^(?!.*hunter2).*not valid TOML/s);
});
