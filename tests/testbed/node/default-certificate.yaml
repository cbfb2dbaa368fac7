# Without a default certificate, Traefik makes an RSA key at each change of a route or an endpoint, before it applies that.
tls:
  stores:
    default:
      defaultCertificate: {certFile: pki/traefik.crt, keyFile: pki/traefik.key}
