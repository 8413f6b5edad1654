// Reads deliveries as JSON from standard input, and prints for each whether the standardwebhooks package accepts it.
import { json } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

const { secret, deliveries } = await json(process.stdin);
for (const { headers, body } of deliveries) {
  try {
    console.log(new Webhook(secret).verify(body, headers).type);
  } catch (error) {
    console.log(error.name);
  }
}
