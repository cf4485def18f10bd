"""The dashboard: static pages that use the public REST API. The report of `feeder-sim` shares its charts."""
