# The manual as a site. `python3 dev.py docs` builds it with Zensical.
site_name: errcore
site_description: One error shape and one error policy for Python services
site_dir: build/site
exclude_docs: /_site/*.py

theme:
  font: false  # the site loads nothing from another host
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: lucide/moon, name: Switch to dark mode }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: lucide/sun, name: Switch to light mode }
extra_css: [_site/manual.css]

validation:
  links: { not_found: warn, anchors: warn }

# Only what a repository's viewer renders too, so that each page reads the same in both.
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()\\"`/]+|\.(?!\d)'  # the default also splits a key at "_"
  - autorefs: { link_titles: false }  # a title would show the private module's path
  - mkdocstrings:
      handlers:
        python:
          paths: [packages/*/src]
          options:
            extensions: [docs/_site/reference.py]
            filters: ["!^_"]
            heading_level: 2
            show_root_heading: true
            show_root_full_path: true
            show_root_members_full_path: true
            show_labels: false
            show_if_no_docstring: true
            show_source: false
            show_symbol_type_heading: true
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 80

nav:
  - Home: index.md
  - Tutorials:
      - A new service: tutorial.md
      - A service that has clients: adopting.md
  - Tasks:
      - Setting up:
          - Installing: installing.md
          - Upgrading: upgrading.md
          - Sharing a policy: sharing.md
      - Frameworks:
          - Flask: flask.md
          - Starlette and FastAPI: starlette.md
          - Django: django.md
          - aiohttp: aiohttp.md
          - Falcon: falcon.md
          - Any other framework: other-frameworks.md
          - GraphQL: graphql.md
          - gRPC: grpc.md
          - MCP: mcp.md
      - Shaping errors:
          - Raising and declaring: errors.md
          - Validation: validation.md
          - Returned errors: returned-errors.md
          - Scopes: scopes.md
          - Keeping your shape: shapes.md
          - Coming from Node: node.md
      - Logs and clients:
          - Reporting: reporting.md
          - Request ids: request-ids.md
          - OpenAPI: openapi.md
          - Client: client.md
      - Extending:
          - Plugins: plugins.md
          - Recipes: recipes.md
          - Writing an adapter: writing-an-adapter.md
  - Reference:
      - Policy: policy.md
      - Command line: cli.md
      - Recordings: recordings.md
      - Terms: terms.md
      - API:
          - errcore: api/errcore.md
          - Status classes: api/statuses.md
          - Hooks: api/hooks.md
          - errcore.client: api/client.md
          - HTTP frameworks: api/frameworks.md
          - GraphQL, gRPC and MCP: api/protocols.md
          - errcore.adapter: api/adapter.md
          - errcore_pytest.contract: api/contract.md
  - Background:
      - What every adapter does: adapters.md
      - Security: security.md
      - Architecture: architecture.md
      - Performance: performance.md
