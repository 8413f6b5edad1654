import { Webhook, WebhookVerificationError } from "standardwebhooks";
import type { WebhookMessage } from "./generated/types.js";

/**
 * Gives what a webhook delivered, or undefined if its signature is wrong or more than five minutes old.
 * The body must be the bytes as they came, and not parsed JSON.
 */
export function verifyWebhook(
  secret: string,
  body: string | Uint8Array,
  headers: Headers | Record<string, string | string[] | undefined>,
): WebhookMessage | undefined {
  if (!secret?.startsWith("whsec_")) throw new Error("this is not a webhook's secret, which starts with whsec_");
  const plain = headers instanceof Headers ? Object.fromEntries(headers) : (headers as Record<string, string>);
  try {
    return new Webhook(secret).verify(body, plain) as WebhookMessage;
  } catch (error) {
    if (error instanceof WebhookVerificationError) return undefined;
    throw error;
  }
}
