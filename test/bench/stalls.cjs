// Loaded into a server, it logs each time that the event loop was held for more than 10 ms.
let last = performance.now();
setInterval(() => {
  const held = performance.now() - last;
  if (held > 10) process.stderr.write(`held ${held.toFixed(1)}\n`);
  last = performance.now();
}, 1).unref();
