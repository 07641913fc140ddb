import secrets
from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from webapp.accounts import services
from webapp.commands import KalmanacCommand, migrate


class Command(KalmanacCommand):
    help = "Create a user with a random password. The last line printed is their API token."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--admin", action="store_true", help="make the user an admin")

    def handle(self, *args: Any, name: str, admin: bool, **options: Any) -> None:
        migrate()
        password = secrets.token_urlsafe(12)
        with transaction.atomic():
            token = services.token_create(services.user_create(name, password, admin=admin), "Created with the account")
        self.stdout.write(f"Created {name}, who can change this password on the account page.")
        self.stdout.write(f"Password: {password}\nAPI token:\n{token}")
