from bayesrisk.cli import main

raise SystemExit(main())
