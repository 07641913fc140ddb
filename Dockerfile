FROM python:3.11-slim-bookworm

ENV KALMANAC_HOME=/home/kalmanac/data KALMANAC_CACHE=/home/kalmanac/cache PYTHONUNBUFFERED=1
RUN useradd --create-home --uid 10001 kalmanac

WORKDIR /opt/kalmanac
COPY requirements/run.txt requirements/
RUN pip install --no-cache-dir --requirement requirements/run.txt
COPY pyproject.toml README.md ./
COPY estimation estimation
COPY kalmanac kalmanac
COPY templates templates
COPY webapp webapp
COPY workers workers
RUN pip install --no-cache-dir --no-deps .

USER kalmanac
WORKDIR /home/kalmanac
# A volume takes its owner from the folder that it covers. On another kind of processor, workers compile again.
RUN mkdir -m 700 data && kalmanac compile

EXPOSE 8000
CMD ["kalmanac", "serve", "--host", "0.0.0.0"]
