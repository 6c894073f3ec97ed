from fractile._cli import main

raise SystemExit(main())
