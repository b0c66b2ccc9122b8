from pegneo.cli import main

main()
