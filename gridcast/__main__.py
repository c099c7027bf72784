from gridcast.cli import main

main()
