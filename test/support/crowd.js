// A program: for some seconds, clients that never read, that vanish, or that never ask.
// usage: node crowd.js SECONDS CONTROL_SOCKET
import { connect } from "node:net";

const [seconds, path] = process.argv.slice(2);
const http = (target) => `GET ${target} HTTP/1.0\r\n\r\n`;
const doors = [
  [{ host: "127.0.0.1", port: 9090 }, [http("/routes"), "/all\n"]],
  [{ host: "127.0.0.1", port: 2006 }, ["/rou\n", "/all\n"]],
  [{ host: "127.0.0.1", port: 2005 }, [http("/NetworkRoutes")]],
  [{ path }, [http("/v1/routes")]],
];

let count = 0;
function visit() {
  for (const [address, requests] of doors) {
    const client = connect(address).on("error", () => {});
    const manner = count % 8;
    if (manner > 0) client.write(requests[count % requests.length]);
    if (manner > 1) setTimeout(() => client.destroy(), 5 * manner ** 2);
    else setTimeout(() => client.destroy(), 3000);
  }
  count++;
}
setInterval(visit, 20);
setTimeout(() => process.exit(), 1000 * seconds);
