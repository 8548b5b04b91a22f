import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";

const KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"];

function request(dir, name, args) {
  const [certFile, keyFile] = [join(dir, `${name}.crt`), join(dir, `${name}.key`)];
  execFileSync("openssl", ["req", "-x509", ...KEY, "-out", certFile, "-keyout", keyFile, ...args], { stdio: "pipe" });
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/** A throwaway authority in `dir`. `issue` signs a certificate, by default for localhost and 127.0.0.1. */
export function makeAuthority(dir, name = "ca") {
  const ca = request(dir, name, ["-subj", `/CN=${name}`]);
  const issue = (file, { subject = "/CN=localhost", altNames = "DNS:localhost,IP:127.0.0.1" } = {}) =>
    request(dir, file, [
      ...["-CA", ca.certFile, "-CAkey", ca.keyFile, "-subj", subject],
      ...["-addext", "basicConstraints=CA:FALSE", ...(altNames ? ["-addext", `subjectAltName=${altNames}`] : [])],
    ]);
  return { ...ca, issue };
}
