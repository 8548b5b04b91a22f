// The web console's files. They hold nothing of the site: the page asks the API, as whoever logs in.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { MailrightsError } from "../../runtime/errors.js";
import { packagePath } from "../../runtime/package.js";
import type { Call, Handlers } from "../route.js";

/** The page may run its own script and call its own server, and no string can become markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const ASSET_TYPES = new Map([
  ["main.js", "text/javascript; charset=utf-8"],
  ["main.css", "text/css; charset=utf-8"],
  ["icon.svg", "image/svg+xml"],
]);

const files = new Map<string, { plain: Buffer; gzipped: Buffer; etag: string }>();

function serve({ request, reply }: Call, name: string, type: string): Buffer | undefined {
  let file = files.get(name);
  if (!file) {
    const plain = readFileSync(packagePath(`dist/console/${name}`));
    file = { plain, gzipped: gzipSync(plain), etag: `W/"${createHash("sha256").update(plain).digest("base64url")}"` };
    files.set(name, file);
  }
  reply.headers({
    "content-security-policy": CONTENT_SECURITY_POLICY,
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "same-origin",
    // The browser asks each time, so that it never pairs an old script with a new server.
    "cache-control": "no-cache",
    vary: "accept-encoding",
    etag: file.etag,
  });
  if (request.headers["if-none-match"]?.includes(file.etag)) return void reply.code(304);
  reply.type(type);
  if (!/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(request.headers["accept-encoding"] ?? "")) return file.plain;
  reply.header("content-encoding", "gzip");
  return file.gzipped;
}

export const consoleRoutes = {
  "GET /": (call) => serve(call, "index.html", "text/html; charset=utf-8"),

  "GET /console/*"(call) {
    const { "*": name } = call.request.params as { "*": string };
    const type = ASSET_TYPES.get(name);
    if (!type) throw new MailrightsError("nonexistent", "The console has no such file. Its page is at /.");
    return serve(call, name, type);
  },
} satisfies Partial<Handlers>;
