"""Many fits in one run: on local processes or a cluster, in shards, and resumed."""
