from qisls_cli import main

raise SystemExit(main())
