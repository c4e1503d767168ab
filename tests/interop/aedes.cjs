// The broker aedes on loopback. Usage: node aedes.cjs PORT DENIED
// DENIED is a JSON object from a filter to how it is denied: "hang up" or "refuse".
const { createServer } = require("node:net");
const { Aedes } = require("aedes");

const port = Number(process.argv[2]);
const denied = JSON.parse(process.argv[3]);

function authorizeSubscribe(_client, subscription, done) {
  switch (denied[subscription.topic]) {
    case "hang up":
      return done(new Error("denied"));
    case "refuse":
      return done(null, null);
    default:
      return done(null, subscription);
  }
}

Aedes.createBroker({ authorizeSubscribe }).then((broker) => {
  createServer({ noDelay: true }, broker.handle).listen(port, "127.0.0.1");
});
