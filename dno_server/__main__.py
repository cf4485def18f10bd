from dno_server.cli import main

main()
