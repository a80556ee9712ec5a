// Prints what Apollo Client makes of the example shop's errors: node graphql.js PORT
import { ApolloClient, CombinedGraphQLErrors, HttpLink, InMemoryCache, gql } from "@apollo/client";

const headers = { "Accept-Language": "de", "X-Request-ID": "from-node" };
const link = new HttpLink({ uri: `http://127.0.0.1:${process.argv[2]}/graphql`, headers });
const client = new ApolloClient({ link, cache: new InMemoryCache() });
const mutation = gql`
  mutation ($quantity: Int!) {
    placeOrder(item: "tea", quantity: $quantity)
  }
`;

const firstError = (call) =>
  call.then(
    () => null,
    (error) => (CombinedGraphQLErrors.is(error) ? error.errors[0] : Promise.reject(error)),
  );

const seen = {
  declared: await firstError(client.mutate({ mutation, variables: { quantity: 5 } })),
  invalid: await firstError(client.mutate({ mutation, variables: { quantity: 0 } })),
  crash: await firstError(client.query({ query: gql`{ ledgerTotal }` })),
};
console.log(JSON.stringify(seen));
