// A window keeps its own copy of the registration and the tokens.
export const windowWith = (saved, clientMetadataUrl) => ({
  saved,
  clientMetadataUrl,
  redirectUrl: "http://127.0.0.1:51234/cb",
  clientMetadata: {
    client_name: "Test",
    redirect_uris: ["http://127.0.0.1/cb"],
    grant_types: ["authorization_code", "refresh_token"],
  },
  clientInformation: () => saved.client,
  saveClientInformation: (client) => void (saved.client = client),
  tokens: () => saved.tokens,
  saveTokens: (tokens) => void (saved.tokens = tokens),
  codeVerifier: () => saved.verifier,
  saveCodeVerifier: (verifier) => void (saved.verifier = verifier),
  discoveryState: () => saved.discovery,
  saveDiscoveryState: (discovery) => void (saved.discovery = discovery),
  redirectToAuthorization: (url) => console.log(url.href),
});
